"""An agent-based HIV/AIDS microsimulation on partnership networks."""

from typing import TYPE_CHECKING

from hivmix.lazy import lazy_names

if TYPE_CHECKING:
    from hivmix.errors import InputError, InputWarning
    from hivmix.interventions.base import Intervention
    from hivmix.model import Model
    from hivmix.person import Person
    from hivmix.results import Results
    from hivmix.rulebook.effects import Effects
    from hivmix.runner import run
    from hivmix.saving import load
    from hivmix.scenario.scenario import Scenario

__all__ = [
    "Effects",
    "InputError",
    "InputWarning",
    "Intervention",
    "Model",
    "Person",
    "Results",
    "Scenario",
    "load",
    "run",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "errors": ["InputError", "InputWarning"],
        "interventions.base": ["Intervention"],
        "model": ["Model"],
        "person": ["Person"],
        "results": ["Results"],
        "rulebook.effects": ["Effects"],
        "runner": ["run"],
        "saving": ["load"],
        "scenario.scenario": ["Scenario"],
        "version": ["__version__"],
    },
)

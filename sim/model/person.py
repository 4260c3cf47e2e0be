"""One person, as a Mesa agent."""

from typing import Any, NoReturn

import mesa

from hivmix.agents.people import BORN, IDS_PER_GENERATION, STRATUM, VACANT
from hivmix.errors import InputError
from hivmix.model.clinical import clinical_names, clinical_value
from hivmix.model.simulation import Simulation

_NO_NEW_PEOPLE = (
    "People come only from a scenario's `population`, `entry` and `births`. "
    "Get one from model.person or model.agents. For agents of your own, extend mesa.Agent."
)


def attributes_of(simulation: Simulation, identifier: int) -> dict[str, Any] | None:
    """Return a person's age, HIV status and level on each axis, or None if they are not alive."""
    people = simulation.engine.people
    generation, slot = divmod(identifier, IDS_PER_GENERATION)
    if slot >= simulation.engine.slots or people.generation[slot] != generation:
        return None
    if (stratum := people.rows[slot, STRATUM]) == VACANT:
        return None
    levels = simulation.levels_of(int(stratum))
    return {
        **levels,
        "age": int(people.age_of[people.rows[slot, BORN]]),
        "infected": levels["hiv"] != "negative",
    }


class Person(mesa.Agent):
    """A view of one agent in the model's arrays. Get one from `model.person` or `model.agents`.

    It has `age`, `sex`, `race`, `group`, `hiv`, `infected` and each of the scenario's traits, always up to
    date. Assigning to `group` or a trait moves the person. Attributes of your own last for their life.
    Where the scenario has them, it also has `set_point`, `viral_load`, `cd4`, `care`, `on_prep` and
    `adherence`, as in `Population.table`. One that needs HIV is None without it.

    Args:
        model: The model that they belong to.
        unique_id: Their identifier, as in `model.population`.

    Raises:
        InputError: On reading the attributes of someone who has died.
    """

    model: Any  # the `Model` that they belong to

    def __init__(self, model: Any, unique_id: int | None = None) -> None:
        if unique_id is None:
            raise InputError(_NO_NEW_PEOPLE)
        # Mesa's own set-up would number the agent afresh and keep the model alive for ever.
        self.__dict__.update(model=model, unique_id=unique_id, pos=None)

    def __repr__(self) -> str:
        return f"<Person {self.unique_id}: {attributes_of(self.model._simulation, self.unique_id) or 'dead'}>"

    def __getattr__(self, name: str) -> Any:
        if "model" not in self.__dict__ or not self._is_from_arrays(name):
            raise AttributeError(f"A person has no '{name}'.")
        if (attributes := attributes_of(self.model._simulation, self.unique_id)) is None:
            raise InputError(
                f"Person {self.unique_id} has died or left, and has no {name}. Check `alive` first."
            )
        if name in attributes:
            return attributes[name]
        return clinical_value(self.model._simulation, self.unique_id % IDS_PER_GENERATION, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("age", "hiv", "infected"):
            raise AttributeError(f"A person's {name} cannot be set. There are `infect` and `diagnose`.")
        if name in ("model", "unique_id"):
            raise AttributeError(f"A person's {name} cannot be set: it says who they are.")
        if name in clinical_names(self.model._simulation.spec):
            raise AttributeError(f"A person's {name} cannot be set: the scenario's rules decide it.")
        if self._is_from_arrays(name):
            self.model.population.move(self.unique_id, **{name: value})
        else:
            super().__setattr__(name, value)

    @classmethod
    def create_agents(cls, *_: Any, **__: Any) -> NoReturn:
        """Refuse Mesa's ways of making agents.

        Raises:
            InputError: Always, since people come only from the scenario.
        """
        raise InputError(_NO_NEW_PEOPLE)

    from_dataframe = create_agents

    @property
    def alive(self) -> bool:
        """Whether they are still in the population."""
        return attributes_of(self.model._simulation, self.unique_id) is not None

    def partners(self, layer: str | None = None) -> list["Person"]:
        """Return their partners, in one lasting layer or in all.

        Args:
            layer: The name of a lasting layer or a graph. By default, all.

        Raises:
            InputError: If there is no such layer.
        """
        if layer is not None:
            self.model.population.degree([], layer)  # refuses a name that is no lasting layer's
        neighbours = self.model.graph.adj.get(self.unique_id, {})
        return [
            self.model.person(other)
            for other, layers in neighbours.items()
            if layer is None or layer in layers
        ]

    def infect(self, route: str = "initial") -> None:
        """Infect them, if they are uninfected.

        Args:
            route: As in `Population.infect`. Every route but `initial` counts as incidence.
        """
        self.model.population.infect(self.unique_id, route)

    def diagnose(self) -> None:
        """Test them. If they have HIV, they learn of it."""
        self.model.population.diagnose(self.unique_id)

    def remove(self) -> None:
        """Take them out of the population, as a death from another cause, if they are alive."""
        if self.alive:
            self.model.deregister_agent(self)

    def _is_from_arrays(self, name: str) -> bool:
        simulation = self.model._simulation
        return (
            name in ("age", "infected")
            or name in simulation.strata.axes
            or name in clinical_names(simulation.spec)
        )

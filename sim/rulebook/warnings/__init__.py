"""Warnings about a scenario that can run, but is unlikely to give what its author meant."""

import warnings
from collections.abc import Iterable, Sequence

from hivmix.agents.network import Network
from hivmix.errors import InputWarning
from hivmix.rulebook.scenario import Scenario, possible_cells, spec_of, with_source_line
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.warnings import (
    conflicts,
    natural_history,
    nodes,
    people,
    schedules,
    steps,
    treatment,
    unused,
)
from hivmix.scenario.values import ScenarioError


def warn_of_pitfalls(scenario: Scenario, schedule: ParameterSchedule) -> None:
    """Give each warning that applies to any model of a scenario."""
    possible = possible_cells(scenario)
    warn_of_not_modelled(scenario)
    warn(
        scenario,
        [
            *people.faults(schedule, possible),
            *nodes.faults(scenario),
            *schedules.faults(schedule.spec),
            *unused.faults(schedule, possible),
            *natural_history.faults(schedule, possible),
            *treatment.faults(schedule.spec),
        ],
    )


def warn_of_not_modelled(scenario: Scenario) -> None:
    """Warn of each thing that a scenario leaves out of its source."""
    warn(scenario, [ScenarioError(f"Not modelled: {each}") for each in spec_of(scenario).not_modelled])


def warn_of_conflicts(scenario: Scenario, schedule: ParameterSchedule) -> None:
    """Warn of targets for the agents' network that cannot all hold."""
    warn(scenario, conflicts.faults(schedule))


def warn_of_agents(scenario: Scenario, schedule: ParameterSchedule) -> None:
    """Warn if the agents are too few."""
    warn(scenario, people.too_few_agents(schedule))


def warn_of_step(scenario: Scenario, schedule: ParameterSchedule, networks: Sequence[Network] = ()) -> None:
    """Warn if the step is too long. `networks` tells how well connected any graphs are."""
    warn(scenario, steps.faults(schedule, networks))


def warn(scenario: Scenario, faults: Iterable[ScenarioError]) -> None:
    """Warn of each fault, with the file and line of any key that it names."""
    for fault in faults:
        warnings.warn(
            str(with_source_line(scenario, fault) if fault.path else fault), InputWarning, stacklevel=3
        )

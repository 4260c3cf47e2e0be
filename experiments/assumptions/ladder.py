"""The models between the plainest equations and the agents. Each drops one assumption of the one before."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import ceil

from hivmix.aggregate.choice import chosen, project
from hivmix.aggregate.equations.assumptions import OF_MODEL, Assumptions
from hivmix.aggregate.equations.projection import solve
from hivmix.errors import InputWarning
from hivmix.experiments.agreement.steps import step_words, with_fine_step
from hivmix.experiments.lab import Lab
from hivmix.results.results import Results
from hivmix.rulebook.scenario import Scenario, spec_of
from hivmix.scenario.layers import GraphLayer, LastingLayer
from hivmix.scenario.schema import Spec

PLAIN, ACTIVITY, MIXING, CLOCKS = (
    "Plainest equations",
    "Differences in activity",
    "Mixing",
    "Shape of the clocks",
)
AGGREGATE, OWN_RULES = "Aggregate model", "Its own steps and rules"
LASTING, CONCURRENCY, REST = "Lasting partnerships", "Concurrency", "What equations leave out"
STEP, CHANCE = "The step", "Chance"
_MONTHLY, _FINE_STEPS = 12, 48
_MANY_AGENTS, _ENOUGH_AGENTS, _FEWEST_REPLICATES = 200_000, 1_000_000, 5


@dataclass(frozen=True)
class Ladder:
    """A scenario's models, in order.

    Attributes:
        within: Up to the compartmental model, which makes none of their assumptions.
        beyond: From the aggregate model to the scenario's own agents.
        meanings: What each model is.
    """

    within: dict[str, Results]
    beyond: dict[str, Results]
    meanings: dict[str, str]

    @property
    def has_pairs(self) -> bool:
        """Whether the scenario has partnerships, so that pair equations differ from the others."""
        return CONCURRENCY in self.beyond and self.beyond[CONCURRENCY].model == "pairs"


@contextmanager
def quietly() -> Iterator[None]:
    """Keep back the warnings of a run that only repeats those of another."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        yield


def climb(scenario: Scenario, lab: Lab, tolerance: float) -> Ladder:
    """Run every model of a scenario that has its seed and size."""
    spec, kind = spec_of(scenario), chosen(spec_of(scenario), "aggregate")
    within, beyond = {}, {AGGREGATE: project(scenario, "aggregate", progress=lab.progress)}

    def solved(assumed: Assumptions) -> Results:
        with quietly():
            return solve(scenario, assumed, progress=lab.progress)

    if kind != "spectrum":  # whose incidence is an input
        assumed = Assumptions(equal_activity=True, random_mixing=True, exponential_clocks=True)
        within[PLAIN] = solved(assumed)
        within[ACTIVITY] = solved(assumed := replace(assumed, equal_activity=False))
        within[MIXING] = solved(replace(assumed, random_mixing=False))
        within[CLOCKS] = beyond[AGGREGATE] if kind == "compartments" else solved(OF_MODEL["aggregate"])
        if kind != "compartments":
            beyond[OWN_RULES] = within[CLOCKS]
        pairs = within[CLOCKS]
        if OF_MODEL["pairs"].has_couples(spec):
            pairs = solve(scenario, OF_MODEL["pairs"], progress=lab.progress)
        beyond[LASTING] = solved(Assumptions(partnerships="serial")) if _may_overlap(spec) else pairs
        beyond[CONCURRENCY] = pairs

    own = lab.run({CHANCE: scenario})[CHANCE]
    many = _with_many_agents(scenario, own.agents)
    with quietly():
        finer = min(2 * spec.steps_per_year, _FINE_STEPS) if spec.half_step_correction else _MONTHLY
        fine = with_fine_step(many, tolerance, at_least=finer)
        done = {scenario: own}
        for name, each in ((REST, fine), (STEP, many), (CHANCE, scenario)):
            beyond[name] = done[each] = done.get(each) or lab.run({name: each})[name]
    return Ladder(within, beyond, _meanings(scenario, fine, own.agents, beyond[REST].agents))


def _may_overlap(spec: Spec) -> bool:
    """Tell whether anyone could have two partners at once."""
    layers = [layer for layer in spec.layers.values() if layer.type != "one-off"]
    return len(layers) > 1 or any(
        not isinstance(each, LastingLayer) or each.max_partners != 1 for each in layers
    )


def _with_many_agents(scenario: Scenario, agents: int) -> Scenario:
    """Return the scenario with enough agents for chance to matter little, unless it names its people."""
    spec = spec_of(scenario)
    names_people = spec.population.nodes is not None or any(
        isinstance(each, GraphLayer) for each in spec.layers.values()
    )
    if names_people or agents >= _ENOUGH_AGENTS:
        return scenario
    many = min(max(4 * agents, _MANY_AGENTS), 2 * _ENOUGH_AGENTS)
    replicates = (
        spec.replicates
        if spec.draws
        else max(ceil(spec.replicates * agents / many), min(_FEWEST_REPLICATES, spec.replicates))
    )
    return scenario.with_settings({"agents": many, "replicates": replicates})


def _meanings(scenario: Scenario, fine: Scenario, agents: int, many: int) -> dict[str, str]:
    few = f"The scenario's own {agents:,} agents, among whom HIV dies out more easily."
    return {
        PLAIN: "Everyone of a sex is as active, mixes at random and has a new partner for every act, and "
        "each clock is one exponential stage.",
        ACTIVITY: "Numbers of partners differ by age, group and trait.",
        MIXING: "People prefer some ages and kinds of partner.",
        CLOCKS: "Chains of stages follow the clocks' distributions and the length of the acute stage.",
        OWN_RULES: "Differential equations take the place of the cohort model.",
        LASTING: "Pair equations, in which nobody has two partnerships at once.",
        CONCURRENCY: "Pair equations, with partnerships that overlap as in the scenario.",
        REST: f"{many:,} agents, at {step_words(fine)}. They have all that equations average or leave out.",
        STEP: f"The same agents, at {step_words(scenario)}.",
        CHANCE: few if many > agents else "Not told apart: the agents are many already, or each is named.",
    }

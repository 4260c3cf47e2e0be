"""`validate` with no table: the agents beside their equations, and why they differ."""

from dataclasses import dataclass, replace

from hivmix.aggregate.choice import chosen
from hivmix.errors import InputError
from hivmix.experiments.agreement.equivalence import AGREES
from hivmix.experiments.assumptions import models, programme, shares
from hivmix.experiments.assumptions.ladder import CHANCE, climb
from hivmix.experiments.findings import Findings
from hivmix.experiments.lab import Lab
from hivmix.rulebook.scenario import ScenarioLike, spec_of
from hivmix.rulebook.schedule import ParameterSchedule

_REPLICATES, _IF_MANY_AGENTS, _MANY_AGENTS = 20, 5, 1_000_000


@dataclass(frozen=True, repr=False)
class Explanation(Findings):
    """Why a scenario's agents and its equations differ.

    Its `tables` are `assumptions`, `models`, `validation`, and where they apply `programme` and `by_group`.

    Attributes:
        sentence: The verdict, the largest part of the gap, and what it does to a programme's effect.
        exhibits: The tables with their charts.
        failures: The runs that failed, and so are not in them.
        agrees: Whether the aggregate model is shown to be within the tolerance of the agents, in infections
            over the run and in people living with HIV at its end.
    """

    agrees: bool = False


def explain(
    scenario: ScenarioLike, variant: "ScenarioLike | None", lab: Lab, tolerance: float
) -> Explanation:
    """Compare agents, pairs and aggregate, share out the gap, and ask what it does to a programme."""
    if lab.replicates is not None and lab.replicates < 2:
        raise InputError("A standard error needs at least 2 replicates.")
    spec = spec_of(lab.prepare(scenario))
    usual = _IF_MANY_AGENTS if ParameterSchedule(spec).agents >= _MANY_AGENTS else _REPLICATES
    ready = lab.prepare(scenario, replicates=max(usual, spec.replicates))
    size = {key: getattr(spec_of(ready), key) for key in ("agents", "replicates", "seed")}
    trial = programme.trial_of(ready, None if variant is None else replace(lab, **size).prepare(variant))
    if variant is not None and chosen(spec, "aggregate") == "spectrum":
        raise InputError(
            "Spectrum's model takes incidence as given, so it cannot estimate a variant's effect."
        )
    lab = replace(lab, set={}, agents=None, replicates=None, seed=None, until=None)  # they are in `ready`

    ladder = climb(ready, lab, tolerance)
    compared, shared = models.compared(ready, ladder, tolerance), shares.shared_out(ladder)
    verdict = compared.table.set_index("model")["verdict"]["aggregate"]
    sentence = models.sentence(ladder, verdict, tolerance) + shares.sentence(shared.table)
    exhibits = [shared, compared, models.by_year(ladder), *shares.by_group(ladder, spec.axes["group"])]
    if trial and chosen(spec, "aggregate") != "spectrum":
        estimated, answer = programme.estimated(trial, lab, {ready: ladder.beyond[CHANCE]})
        exhibits.insert(2, estimated)
        sentence += answer
    return Explanation(sentence, exhibits, lab.failures, agrees=verdict == AGREES)

"""Running a base and its variants on common random numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from hivmix.errors import InputError
from hivmix.experiments.comparison.common_random_numbers import (
    BASE,
    Arm,
    check_pairing,
    paired_runs,
    with_same_counts,
)
from hivmix.experiments.comparison.economics import check_economics, discounted_at
from hivmix.experiments.comparison.effects import Comparison, warn_of_doubts
from hivmix.experiments.jobs import Task, code_key, content_key
from hivmix.experiments.lab import Lab, scenario_key
from hivmix.experiments.own_outcomes import OwnOutcome, check_outcome
from hivmix.interventions.base import Intervention
from hivmix.interventions.checks import check_interventions
from hivmix.model.model import own_copy
from hivmix.results.measures import counting_by, names_of
from hivmix.results.provenance import as_run, written_in_python
from hivmix.results.ratios import levels_of
from hivmix.rulebook.scenario import Scenario, ScenarioLike, keys_after, spec_of, with_overrides

_DEFAULT_REPLICATES = 10


def compare(
    base: ScenarioLike,
    variants: Mapping[str, Any] | Iterable[Any],
    *,
    interventions: Iterable[Intervention] = (),
    discount: float | None = None,
    by: str | Sequence[str] = (),
    outcome: OwnOutcome | None = None,
    lab: Lab | None = None,
    **choices: Any,
) -> Comparison:
    """Find what each variant changes. Every run is the same as `hivmix.run` would give for that scenario.

    An `InputWarning` names any effect whose interval is unsafe, and the replicates that it needs.

    Args:
        base: A bundled name, a YAML path, a mapping or a `Scenario`. Its seed and replicates serve for all,
            with 10 replicates if it asks for none.
        variants: A list of them, or a mapping from their names. Each is a scenario; a mapping of dotted keys
            to change in the base; or an intervention of your own, or a list of them, to add to the base.
        interventions: Your own, which act in the base and in every variant.
        discount: The yearly rate at which costs and gains are discounted, as in 0.03. By default, that of the
            base's `economics`, or else 0.
        by: Traits, or `age`, by which `Comparison.by` and `ratios` can then split the results, as they always
            can by race, group and sex.
        outcome: Your own function. It is given each finished `Model`, and returns a number or a dict of them.
            Each gets a row in `effects`.
        lab: A study's `Lab`, in place of `choices`.
        **choices: Any of `Lab`'s: `replicates`, `agents`, `seed`, `workers`, `cluster` and so on.

    Returns:
        A `Comparison`, whose `effects` has each variant less the base, in real people, with a 95% interval.

    Raises:
        InputError: There is no variant; one has other years, steps, agents, draws or starting people than
            the base, or another method in `economics`; the discount is not from 0 to 1; or both `lab` and
            `choices` are given.

    Examples:
        Condoms that remove all risk, for everyone, avert every infection.

        >>> from hivmix.experiments import compare
        >>> condoms = {"interventions": [{"type": "condoms", "efficacy": 1}]}
        >>> found = compare("simple", {"condoms": condoms}, agents=5000, until=2001, replicates=1, workers=1)
        >>> infections = found.effects.iloc[0]
        >>> float(infections["difference"] / infections["baseline"])
        -1.0
    """
    if discount is not None and not 0 <= discount < 1:
        raise InputError(f"The discount is a yearly rate from 0 to 1, such as 0.03, not {discount:g}.")
    if lab and choices:
        raise InputError(f"Give either a lab or its choices, not both: {', '.join(choices)}.")
    lab, written, common = lab or Lab(**choices), with_overrides(base), list(map(own_copy, interventions))
    ready = lab.prepare(
        written, replicates=None if "replicates" in written.to_dict() else _DEFAULT_REPLICATES
    )
    check_outcome(outcome)
    levels_of(spec_of(ready).axes, names_of(by))
    ready = counting_by(ready, names_of(by))
    spec, arms = spec_of(ready), {}
    check_interventions(ready)
    unpaired = {name: _arm(given, written, ready, lab) for name, given in _named(variants).items()}
    every = [ready, *(arm.scenario for arm in unpaired.values())]
    ready, *alike = with_same_counts([discounted_at(each, discount) for each in every])
    for (name, arm), scenario in zip(unpaired.items(), alike, strict=True):
        arm = replace(arm, scenario=scenario)
        check_pairing(ready, name, arm.scenario)
        check_economics(ready, name, arm.scenario)
        arm = _counted_like(ready, arm)
        arms[name] = arm if spec.draws else arm.against(ready)

    scenarios = {BASE: ready} | {name: arm.scenario for name, arm in arms.items()}
    workers, threads = lab.share_cores(scenarios.values(), runs=spec.replicates)
    key = content_key(
        [(name, scenario_key(each)) for name, each in scenarios.items()],
        code_key((common, [arm.added for arm in arms.values()], outcome)),
    )
    tasks = [
        Task(
            f"{key}-{replicate}", {"replicate": replicate}, (ready, arms, common, replicate, threads, outcome)
        )
        for replicate in spec.replicate_numbers()
    ]
    outcomes = lab.map(paired_runs, tasks, workers=workers)
    tables = {name: outcomes.table(name) for name in outcomes.titles}
    for table in tables.values():
        table.insert(0, "scenario", table.pop("scenario"))
    finished = tables["counts"]["replicate"].unique()
    for name, each in scenarios.items():
        own = [*common, *(arms[name].added if name in arms else ())]
        scenarios[name] = as_run(each, finished, written_in_python(own))
    economics = spec_of(ready).economics
    found = Comparison(scenarios, **tables, discount=economics.discount if economics else discount or 0.0)
    warn_of_doubts(found)
    return found


def _counted_like(base: Scenario, arm: Arm) -> Arm:
    ours, theirs = spec_of(base), spec_of(arm.scenario)
    keys = [key for key in ("results_by", "results_per") if getattr(ours, key) != getattr(theirs, key)]
    return replace(arm, scenario=with_overrides(arm.scenario, {key: getattr(ours, key) for key in keys}))


def _named(variants: Any) -> dict[str, Any]:
    if isinstance(variants, Mapping) and "extends" not in variants:
        named = {str(name): given for name, given in variants.items()}
        if BASE in named:
            raise InputError(f"The name '{BASE}' is for the base. Give that variant another.")
    else:
        named = {}
        is_one = isinstance(variants, str | PathLike | Mapping | Scenario | Intervention)
        for given in [variants] if is_one else variants:
            if isinstance(given, str | PathLike | Scenario):
                name = stem = (given := with_overrides(given)).name
            else:
                name = stem = type(given).__name__ if isinstance(given, Intervention) else "variant"
            copies = 1
            while name in named or name == BASE:
                name = f"{stem} {(copies := copies + 1)}"
            named[name] = given
    if not named:
        raise InputError("There is no variant to compare with the base.")
    return named


def _arm(given: Any, written: Scenario, base: Scenario, lab: Lab) -> Arm:
    if isinstance(given, Intervention | list | tuple):
        return Arm(base, tuple(map(own_copy, [given] if isinstance(given, Intervention) else given)))
    if isinstance(given, Mapping) and "extends" not in given and not {"start", "population"} <= given.keys():
        keys = keys_after(written, lab.set, given)
        variant = base.with_settings({keys[key]: value for key, value in given.items()})
    elif isinstance(given, str | PathLike | Mapping | Scenario):
        variant = lab.prepare(given)
    else:
        raise InputError(f"A variant is a scenario, a mapping of changes or an intervention, not {given!r}.")
    return Arm(with_overrides(variant, seed=spec_of(base).seed, replicates=spec_of(base).replicates))

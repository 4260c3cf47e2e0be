"""Attributing infections to their sources, by paired runs with and without each."""

import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import pandas as pd

from hivmix.errors import InputError, InputWarning
from hivmix.experiments.attribution.counterfactuals import Question, counterfactual_runs
from hivmix.experiments.attribution.fractions import Attribution
from hivmix.experiments.attribution.selectors import OWN, people_at_risk, sources_of
from hivmix.experiments.jobs import Task, code_key, content_key
from hivmix.experiments.lab import Lab, scenario_key
from hivmix.interventions.base import Intervention
from hivmix.model.model import own_copy
from hivmix.results.provenance import as_run, written_in_python
from hivmix.results.reliability import warn_unsafe
from hivmix.rulebook.scenario import Scenario, ScenarioLike, for_replicate, spec_of, with_overrides
from hivmix.scenario.layers import OneOffLayer
from hivmix.scenario.partner_counts import counts_named
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import PARTNERS

_DEFAULT_REPLICATES = 10


def attribute(
    scenario: ScenarioLike,
    sources: Any = None,
    *,
    by: str | Sequence[str] | None = None,
    where: Any = None,
    first_year: int | None = None,
    horizon: int | Sequence[int] | None = None,
    interventions: Iterable[Intervention] = (),
    lab: Lab | None = None,
    **choices: Any,
) -> pd.DataFrame:
    """Find each source's share of transmissions, and the share of infections that need it to happen.

    The second is the transmission population attributable fraction, or tPAF. It comes from running each
    replicate again, on the same random numbers, with the source's transmissions blocked.

    Args:
        scenario: A bundled name, a YAML path, a mapping or a `Scenario`. It has 10 replicates if it asks
            for none.
        sources: A selector of those who pass HIV on, a list of them, or a mapping from their names. Each may
            also have a `route`, a `stage` and `care`, as in `{"group": "msm", "stage": "acute"}`.
        by: Labels whose every level is a source: `group`, `race`, `sex`, `age`, a trait, `route`, `stage` or
            `care`. With no `sources`, the default is group (or else sex), route, stage and any care.
        where: A selector of those whose infections count. By default, everyone.
        first_year: The year from whose beginning a source is blocked. By default, the first that is run.
        horizon: For how many years, or a list of such numbers. By default, to the scenario's end.
        interventions: Your own, which act in every run.
        lab: A study's `Lab`, in place of `choices`.
        **choices: Any of `Lab`'s: `replicates`, `agents`, `seed`, `workers`, `cluster` and so on.

    Returns:
        A row for each horizon and source. `infections`, `transmissions` and `infections_averted` are means,
        in real people. `share`, `tpaf` and their `difference` are fractions of `infections`, each with a 95%
        interval from `_low` to `_high`. If those are `unsafe`, an `InputWarning` says so.

    Raises:
        InputError: If a selector names something that the scenario lacks, the years are not within it, or
            both `lab` and `choices` are given.

    Examples:
        Where there is one route, every infection needs it.

        >>> from hivmix.experiments import attribute
        >>> table = attribute("simple", by="route", horizon=2, agents=5000, replicates=1, workers=1)
        >>> table[["source", "share", "tpaf"]]
          source  share  tpaf
        0   main    1.0   1.0
    """
    if lab and choices:
        raise InputError(f"Give either a lab or its choices, not both: {', '.join(choices)}.")
    horizons = [] if horizon is None else list(horizon) if isinstance(horizon, Iterable) else [horizon]
    found = paired_attribution(
        scenario,
        sources,
        by=by,
        where=where,
        first_year=first_year,
        horizons=horizons,
        interventions=interventions,
        lab=lab or Lab(**choices),
    )
    return checked_table(found, horizons)


def paired_attribution(
    scenario: ScenarioLike,
    sources: Any,
    *,
    by: str | Sequence[str] | None,
    where: Any,
    first_year: int | None,
    horizons: Sequence[int],
    interventions: Iterable[Intervention] = (),
    lab: Lab,
) -> Attribution:
    """Make the runs behind `attribute`, to the longest of these horizons."""
    written, own = with_overrides(scenario), list(map(own_copy, interventions))
    ready = lab.prepare(
        written, replicates=None if "replicates" in written.to_dict() else _DEFAULT_REPLICATES
    )
    ready = _with_partners_counted(
        ready, [sources, where, dict.fromkeys([by] if isinstance(by, str) else by or ())]
    )
    numbers = spec_of(ready).replicate_numbers()
    spec = spec_of(for_replicate(ready, numbers[0]))
    question = Question(
        sources_of(spec, by, sources, has_own=bool(own)),
        people_at_risk(spec, where),
        *_years(spec, first_year, horizons),
    )
    workers, threads = lab.share_cores([ready], runs=len(numbers))
    key = content_key(scenario_key(ready), question, code_key(own))
    tasks = [
        Task(f"{key}-{each}", {"replicate": each}, (ready, question, own, each, threads)) for each in numbers
    ]
    outcomes = lab.map(counterfactual_runs, tasks, workers=workers)
    tables = {name: outcomes.table(name) for name in outcomes.titles}
    finished = as_run(ready, tables["counts"]["replicate"].unique(), written_in_python(own))
    return Attribution(finished, question, **tables)


def checked_table(found: Attribution, horizons: Sequence[int] = ()) -> pd.DataFrame:
    """Return the table for these horizons, or for all the years, with warnings of what is amiss in it."""
    table = found.table(dict.fromkeys(horizons) or [len(found.question.years)])
    longest = table[table["horizon"] == table["horizon"].max()]
    idle = longest.loc[(longest["by"] == OWN) & (longest["transmissions"] == 0), "source"]
    if not longest["infections"].any():
        message = "No run has an infection to attribute. Check whose infections count, and the years."
        warnings.warn(message, InputWarning, stacklevel=3)
    elif len(idle):
        message = f"No run has a transmission from {_quoted(idle)}. Check the selector, or use more agents."
        warnings.warn(message, InputWarning, stacklevel=3)
    unsafe = table[table["unsafe"]]
    warn_unsafe(_quoted(unsafe["source"]), unsafe["replicates_for_interval"].max(), [found.outbreak], depth=1)
    return table


def _with_partners_counted(scenario: Scenario, selectors: list[Any]) -> Scenario:
    """Have a scenario count the partners that these selectors ask about, as in `main_partners: 2+`."""
    spec = spec_of(scenario)
    lasting = [name for name, layer in spec.layers.items() if not isinstance(layer, OneOffLayer)]
    counts = counts_named(selectors, [name for name in lasting if name + PARTNERS not in spec.axes])
    return with_overrides(scenario, {f"layers.{name}.count_partners": most for name, most in counts.items()})


def _quoted(names: pd.Series) -> str:
    return ", ".join(f"'{name}'" for name in names.unique())


def _years(spec: Spec, first: int | None, horizons: Sequence[int]) -> tuple[int, int]:
    first = spec.start + 1 if first is None else first
    if not isinstance(first, Integral) or not spec.start < first <= spec.end:
        raise InputError(f"The first year must be one from {spec.start + 1} to {spec.end}, not {first!r}.")
    for horizon in horizons:
        if isinstance(horizon, bool) or not isinstance(horizon, Integral) or horizon < 1:
            raise InputError(f"A horizon is a whole number of years, 1 or more, not {horizon!r}.")
    last = first + max(horizons) - 1 if horizons else spec.end
    if last > spec.end:
        raise InputError(
            f"A horizon of {max(horizons)} years from {first} ends with {last}, and the scenario with "
            f"{spec.end}. Shorten it, or give --until {last} (until={last} in Python)."
        )
    return int(first), int(last)

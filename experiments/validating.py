"""`validate`: the papers' checks, or a scenario's."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hivmix.errors import InputError, suggest
from hivmix.experiments.agreement.checking import check_against, tolerance_of
from hivmix.experiments.assumptions.explaining import explain
from hivmix.experiments.lab import Lab
from hivmix.experiments.validation.cells import PAPERS
from hivmix.experiments.validation.papers import check_papers, paper_named
from hivmix.rulebook.scenario import ScenarioLike
from hivmix.scenario.bundled import bundled_paths


def validate(
    scenario: "ScenarioLike | None" = None,
    against: Any = None,
    *,
    paper: str | None = None,
    tolerance: float | str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    measures: str | Sequence[str] | None = None,
    max_replicates: int | None = None,
    variant: "ScenarioLike | None" = None,
    **choices: Any,
) -> Any:
    """Compare a scenario's agents with your model or with its own equations, or check the published models.

    Args:
        scenario: A bundled name, a YAML path, a mapping or a `Scenario`. A paper's name stands for `paper`.
        against: Your model's results: `year` or `time`, any of `race`, `group`, `sex` and `age`, and any
            measures. It is a file, a DataFrame, a dict of columns, a solution from SciPy, or a function that
            returns one. The function is given the years, from `start` to `end`, as an array.
            A parameter called `times` or `t` gets the years since the start, and `scenario` the `Scenario`.
        paper: `plumley`, `soa`, `artzrouni-heilig`, `bloom-glied`, `palloni` or `jenness`. With no scenario
            and no paper, all are checked.
        tolerance: How far the agents' mean may be from the table, as `0.02` or `"2%"`, which is the default.
        columns: What the table's columns hold, as in `{"living_with_hiv": "I + A"}`.
        where: The rows to use, as in `{"scenario": "base"}`.
        measures: Those to compare. By default, all that the table has.
        max_replicates: Replicates are added until the test can tell, up to this many. By default, 1,000.
        variant: With no `against`: the scenario with the programme whose effect the equations are to
            estimate. By default, the scenario's own interventions, or else condoms for half of people.
        **choices: Any of `Lab`'s. `replicates` alone fixes their number, and with `max_replicates` it is
            where they begin. Papers take no `until`, and for them `set` changes the agents' scenarios alone,
            so it shows how large an error the checks would catch.

    Returns:
        For your model, an `Agreement`. For a scenario alone, an `Explanation`.
        For papers, a row for each cell, with `published`, `aggregate`,
        `agents`, `agents_se`, `verdict` and `note`.

    Raises:
        InputError: If there is no such paper or scenario, the table cannot be read, or there are fewer than
            2 replicates.
        ChildProcessError: If a run of the scenario fails.

    Examples:
        >>> from hivmix.experiments import validate
        >>> closed = {"start": 2000, "end": 2005, "population": {"size": 20_000}, "deaths": 0.1}
        >>> def survivors(times):
        ...     return {"population": 20_000 * 2.718282 ** (-0.1 * times)}
        >>> validate(closed, against=survivors, agents="all", workers=1).agrees
        True
        >>> cells = validate("bloom-glied", agents=1000, replicates=2, workers=1)  # too few to judge by
        >>> index = cells.query("table == '4' and group == 'hbm' and year == 1987")
        >>> index[["published", "aggregate"]].round(2).to_numpy().tolist()
        [[4.51, 4.51]]
    """
    lab = Lab(**choices)
    of_table = {"columns": columns, "where": where, "measures": measures}
    options: dict[str, Any] = {"tolerance": tolerance, "max_replicates": max_replicates, **of_table}
    if paper is not None and scenario is not None:
        raise InputError("Give a scenario or a paper, not both.")
    if paper is not None or is_for_papers(scenario):
        paper = paper if scenario is None else str(scenario)
        refuse_for_papers(paper, {"against": against, "variant": variant, **options})
        return check_papers(paper, lab)
    assert scenario is not None
    if against is None:
        for name in (name for name, value in options.items() if value is not None and name != "tolerance"):
            raise InputError(f"'{name}' is for a table of your own. Give one with --against FILE.")
        return explain(scenario, variant, lab, tolerance_of(tolerance))
    if variant is not None:
        raise InputError(
            "A variant is for the scenario's own equations. Leave out --against, or validate the variant."
        )
    return check_against(scenario, against, lab, **options)


def is_for_papers(given: "ScenarioLike | None") -> bool:
    """Tell whether this names a paper, or all of them. Anything else must be a scenario."""
    if given is None or paper_named(given):
        return True
    is_a_word = isinstance(given, str) and given.replace("-", "_").isidentifier()
    if is_a_word and given not in bundled_paths() and not Path(str(given)).exists():
        nearby = [each.name for each in Path().glob("*.y*ml")]
        advice = suggest(str(given), [*PAPERS, *bundled_paths(), *nearby])
        raise InputError(f"There is no paper or scenario called '{given}'. {advice}")
    return False


def refuse_for_papers(paper: str | None, options: Mapping[str, Any]) -> None:
    """Refuse any of these options that has been given, since only a scenario takes them."""
    for name in (name for name, value in options.items() if value is not None):
        what = f"'{paper}' is a paper, which has its own tables and tolerances" if paper else "None was given"
        raise InputError(f"'{name}' needs a scenario, as in: validate SCENARIO --against FILE. {what}.")

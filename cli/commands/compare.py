"""hivmix compare: what each variant of a scenario averts, for whom, and how surely."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hivmix.cli import efficiency_report, options, terminal
from hivmix.cli.disparities import Gaps, groups_to_compare
from hivmix.cli.output import Output
from hivmix.cli.report import Report, Section
from hivmix.display import for_reading, number, rounded, spelt_out, words

if TYPE_CHECKING:
    import pandas as pd

    from hivmix.experiments import Comparison

# Each measure as a gain: its name, and the sign that turns a difference into it.
_GAINS = {
    "new_infections": ("Infections averted", -1),
    "new_infections_not_reached": ("Infections averted in people not reached (indirect effect)", -1),
    "new_aids_cases": ("AIDS cases averted", -1),
    "aids_deaths": ("AIDS deaths averted", -1),
    "life_years": ("Life-years gained", 1),
    "people_reached": ("People reached", 1),
    "cost": ("Cost", 1),
    "new_diagnoses": ("Extra diagnoses", 1),
    "person_years_on_art": ("Extra years on ART", 1),
    "person_years_on_prep": ("Extra years on PrEP", 1),
    "total_cost": ("Incremental cost in all, discounted", 1),
    "dalys": ("DALYs averted, discounted", -1),
}
_NOTES = {
    "new_infections_not_reached": (
        "The indirect effect includes acts in which someone not reached was protected by a partner who was."
    ),
    "people_reached": (
        "People reached are all who ever joined, once for each programme. As people enter and die, they can "
        "outnumber the population at any one time."
    ),
    "total_cost": "The incremental cost includes the programmes' own, which the row Cost gives undiscounted.",
    "dalys": "Life-years gained include those of any further births and entrants. DALYs averted do not.",
}
_UNITS = "People, or years"

Base = Annotated[str, typer.Argument(metavar="BASE", help="A bundled scenario's name, or a YAML file.")]
Variants = Annotated[list[str], typer.Argument(metavar="VARIANT...", help="Scenarios that extend it.")]
Discount = Annotated[
    float | None,
    typer.Option(
        "--discount",
        metavar="RATE",
        help="The yearly rate for costs and gains, as in 0.03. By default, economics.discount, or 0.",
    ),
]


def command(
    base: Base,
    variants: Variants,
    discount: Discount = None,
    by: options.By = None,
    reference: options.Reference = None,
    outcome: options.Outcome = None,
    *,
    size: options.Size,
    settings: options.Set = None,
    machines: options.Machines,
    folder: options.Folder,
) -> None:
    """Find what each variant averts, on seeds paired with the base's."""
    from hivmix.experiments import Lab, compare
    from hivmix.experiments.comparison.effects import from_first_year
    from hivmix.experiments.own_outcomes import outcome_in_file
    from hivmix.rulebook.scenario import Scenario

    scenario = Scenario(base)
    output = Output(**folder, name=f"compare-{scenario.name}")
    with terminal.progress_bar(f"Comparing with {scenario.name}") as progress:
        lab = Lab(
            set=options.parse_settings(settings), store=output.store, progress=progress, **size, **machines
        )
        groups = groups_to_compare(lab.prepare(scenario), options.names(by), reference)
        own = outcome_in_file(outcome)
        found = compare(scenario, variants, discount=discount, by=groups, outcome=own, lab=lab)
    split = {label: _with_gains(found.by(label)) for label in ("year", "group", "race", *groups)}
    gaps = Gaps.of(found, groups, reference, found.counts["replicate"].nunique())
    effects = _with_gains(found.effects).merge(from_first_year(found), how="left")
    tables = {"effects": effects, "efficiency": found.efficiency, "coverage": found.coverage}
    tables |= {"economics": found.economics}
    tables |= {f"effects_by_{_in_a_file_name(label)}": table for label, table in split.items()}
    tables |= {"runs": found.counts, "incidence": (incidence := found.ratios())}
    tables |= {} if found.breakdown is None else {"breakdown": found.breakdown}
    tables |= {"outcomes": found.outcomes} if own else {}
    overall = _incidence(incidence)
    ratios = [efficiency_report.ratios_table(found.efficiency)] if len(found.efficiency) else []
    output.save(
        _report(found, effects, split, overall, gaps),
        files={f"{name}.csv": table for name, table in tables.items() if len(table)}
        | gaps.files
        | {f"scenario-{index}.yaml": each.to_yaml() for index, each in enumerate(found.scenarios.values())},
        summary=[_readable(_as_gains(effects)), *ratios, overall, *gaps.summary[:1]],
        some_failed=bool(lab.failures),
    )


def _in_a_file_name(label: str) -> str:
    return re.sub(r"[^\w-]", lambda sign: f"%{ord(sign[0]):02X}", label)


def _incidence(table: pd.DataFrame) -> pd.DataFrame:
    from hivmix.results.disparities import readable
    from hivmix.results.measures import DERIVED

    rate = DERIVED["incidence"]
    return readable(
        table, rate._replace(words=f"{rate.words}, from {table['first_year'].min()}"), ["scenario"]
    )


def _with_gains(table: pd.DataFrame) -> pd.DataFrame:
    """Add each difference as the page gives it, where fewer infections are a positive number averted."""
    names, signs = (table["measure"].map({key: gain[at] for key, gain in _GAINS.items()}) for at in (0, 1))
    names, signs = names.fillna("Change in " + table["measure"].str.replace("_", " ")), signs.fillna(1)
    ends = table[["low", "high"]].mul(signs, axis="index") + 0.0  # never -0
    return table.assign(
        effect=names,
        effect_mean=table["difference"] * signs + 0.0,
        effect_low=ends.min(axis="columns"),
        effect_high=ends.max(axis="columns"),
    )


def _as_gains(table: pd.DataFrame, *labels: str) -> pd.DataFrame:
    """Keep the columns that the page shows."""
    shown = ["scenario", *labels, "effect", "effect_mean", "effect_low", "effect_high"]
    gains = table.filter([*shown, "unsafe", "replicates_for_interval"])
    return efficiency_report.with_safety(gains.rename(columns=lambda name: name.removeprefix("effect_")))


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    return for_reading(table.dropna(axis="columns", how="all"), "mean", "estimate")


def _finding(effects: pd.DataFrame, efficiency: pd.DataFrame, replicates: int) -> str:
    sentences = []
    for name, rows in effects.groupby("scenario", sort=False):
        infections = next(rows[rows["measure"] == "new_infections"].itertuples())
        sentences.append(_sentence(infections, replicates))
        sentences += efficiency_report.sentences(efficiency[efficiency["scenario"] == name])
        if rows["unsafe"].any():
            which = (
                "Its interval for infections is" if infections.unsafe else "Some of its other intervals are"
            )
            sentences.append(
                f"{which} unsafe: use at least {rows['replicates_for_interval'].max():,.0f} replicates."
            )
    return " ".join(sentences)


def _sentence(row: Any, replicates: int) -> str:
    if row.verdict == "identical":
        return (
            f"'{row.scenario}' has exactly as many infections as the base in every replicate. "
            "If it should have an effect, check whom it covers and when, or use more agents."
        )
    error, sign = (row.high - row.low) / 2, -1 if row.difference < 0 else 1
    size, base = abs(row.difference), row.baseline_from_first_year
    claim = f"{'averts' if sign < 0 else 'adds'} about {number(rounded(size, error))} infections"
    share = f", or {rounded(100 * size / base):g}% of the base's from {row.first_year:.0f}" if base else ""
    if replicates == 1:
        return f"In one run '{row.scenario}' {claim}{share}. One replicate cannot tell that from noise."
    low, high = sorted(rounded(sign * end, error) for end in (row.low, row.high))
    claim += f" (95% interval {number(low)} to {number(high)}){share}"
    if row.verdict != "unclear":
        return f"'{row.scenario}' {claim}."
    unclear = f"'{row.scenario}' cannot be told from noise: on average it {claim}."
    if not row.difference or row.unsafe:
        return unclear
    return f"{unclear} About {row.replicates_needed:,.0f} replicates would settle an effect of that size."


def _report(
    found: Comparison, effects: pd.DataFrame, by: dict[str, pd.DataFrame], incidence: pd.DataFrame, gaps: Gaps
) -> Report:
    from hivmix import charts
    from hivmix.interventions.descriptions import describe_variant
    from hivmix.rulebook.scenario import spec_of
    from hivmix.rulebook.schedule import ParameterSchedule

    base = found.scenarios["base"]
    spec, replicates = spec_of(base), found.counts["replicate"].nunique()
    interval = ("low", "high") if replicates > 1 else None
    how_sure = (
        f"Means of {replicates} paired replicates, with 95% intervals." if interval else "One replicate."
    )
    text = (
        f"Summed from each variant's start to {spec.end}. {how_sure} The intervals allow for Monte Carlo "
        f"error{' and for the draws of parameters' if spec.draws else ', not for wrong assumptions'}."
    )
    text += "".join(f" {_NOTES[name]}" for name in _NOTES if name in effects["measure"].to_numpy())
    sections = [
        _side_by_side(by["year"]),
        Section("What each variant changes", text=text, table=_readable(_as_gains(effects))),
        *efficiency_report.sections(found),
        Section("Incidence", text=f"Among people without HIV. {how_sure}", table=incidence),
        *gaps.sections,
    ]
    layout: dict[str, Any] = {"series": "scenario", "panels": "effect"}
    for label, table in by.items():
        gains = _as_gains(table, label)
        if label == "year":
            figure = charts.lines(gains, x=label, y="mean", band=interval, y_label=_UNITS, **layout)
        elif gains[label].nunique() > 1:
            figure = charts.bars(
                gains, label=label, value="mean", interval=interval, value_label=_UNITS, **layout
            )
        else:
            continue
        sections.append(Section(f"By {label}", text=how_sure, figure=figure, table=_readable(gains)))
    changes = [
        f"In '{name}', {'; '.join(describe_variant(base, variant)) or 'nothing differs from the base'}."
        for name, variant in list(found.scenarios.items())[1:]
    ]
    return Report(
        title=f"Variants of {base.name}" + (f": {spec.title}" if spec.title else ""),
        note="\n".join([*changes, *filter(None, [spec.note]), spelt_out(spec.axes["group"])]).strip(),
        finding=_finding(effects, found.efficiency, replicates) + gaps.sentence,
        facts={
            "Agents": f"{ParameterSchedule(spec).agents:,}",
            "Paired replicates": str(replicates),
            "Seed": str(spec.seed),
        },
        sections=[*sections, *_coverage(found.coverage)],
    )


def _side_by_side(yearly: pd.DataFrame) -> Section:
    import pandas as pd

    from hivmix import charts

    base = yearly.drop_duplicates(["measure", "year"]).assign(scenario="base", difference=0.0)
    # The base comes last, so that each variant has the same colour in every chart.
    both = pd.concat([yearly, base]).query("measure in ['new_infections', 'new_aids_cases', 'aids_deaths']")
    both = both.assign(measure=both["measure"].map(words), people=both["baseline"] + both["difference"])
    figure = charts.lines(both, x="year", y="people", series="scenario", panels="measure")
    table = for_reading(both[["scenario", "measure", "year", "people"]], "people")
    return Section("The base beside each variant", text="Yearly means.", figure=figure, table=table)


def _coverage(coverage: pd.DataFrame) -> list[Section]:
    from hivmix import charts

    if coverage.empty:
        return []
    means = (
        coverage.drop(columns="replicate").groupby(["scenario", "programme", "year"], as_index=False).mean()
    )
    shares = means.assign(panel=means["scenario"] + ": " + means["programme"]).dropna()
    figure = None
    if len(shares):
        shares = shares.melt(["panel", "year"], ["requested", "realised"], "coverage", "share covered")
        figure = charts.lines(shares, x="year", y="share covered", series="coverage", panels="panel")
        for axes in figure.axes:
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    text = "The share covered, of those whom each programme is for. Lines that coincide met the request."
    return [Section("Coverage", text=text, figure=figure, table=for_reading(means, "reached", "cost"))]

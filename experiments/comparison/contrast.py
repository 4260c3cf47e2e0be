"""One variant against the base: each measure's change, its interval, and whether that can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hivmix.experiments.comparison.economics import TOTALS, VALUED
from hivmix.experiments.comparison.inference import difference, difference_interval
from hivmix.results.ceilings import CEILING_COLUMNS, ceiling
from hivmix.results.intervals import count_interval
from hivmix.results.outbreaks import Outbreak
from hivmix.results.reliability import for_few_agents, for_outbreaks
from hivmix.scenario.schema import Spec

OUTCOMES = ["new_infections", "new_aids_cases", "aids_deaths", "life_years"]
IN_CARE = ["new_diagnoses", "person_years_on_art", "person_years_on_prep"]

_UNREACHED = "new_infections_not_reached"
_SPENDING = {"people_reached": "reached", "cost": "cost"}
_COUNTED = [*CEILING_COLUMNS, "new_aids_cases", "person_years", *IN_CARE]
_YEARS = ("life_years", *IN_CARE[1:])

Grids = dict[
    str, pd.DataFrame
]  # by measure: a row for each year, within any labels, and a column a replicate


@dataclass(frozen=True)
class Totals:
    """One scenario's runs. `valued` has their discounted costs and DALYs, if it has `economics`."""

    spec: Spec
    counts: pd.DataFrame
    coverage: pd.DataFrame
    outbreak: Outbreak
    valued: pd.DataFrame | None = None


class Contrast:
    """A variant less the base. Pairs of tables have the base's first."""

    def __init__(self, base: Totals, variant: Totals, reached: pd.DataFrame, scale: float) -> None:
        self._arms, self._reached, self._scale = (base, variant), reached, scale
        self.outbreaks = [base.outbreak, variant.outbreak]
        self._kept: dict[tuple[str, ...], list[Grids]] = {}

    @cached_property
    def measures(self) -> list[str]:
        """The outcomes, and whatever else these runs can tell."""
        spent = [name for name in _SPENDING if any(each[name].any(axis=None) for each in self._grids())]
        totals = [name for name in TOTALS if name in self.valued]
        return [*OUTCOMES, *([_UNREACHED] if len(self._reached) else []), *spent, *self.in_care, *totals]

    @cached_property
    def in_care(self) -> list[str]:
        """Diagnoses and the years on ART and PrEP, where they differ and are not just the AIDS cases."""
        repeats = np.allclose(self.change("new_diagnoses"), self.change("new_aids_cases"), rtol=1e-9, atol=0)
        return [name for name in IN_CARE[repeats:] if self.change(name).any(axis=None)]

    @cached_property
    def valued(self) -> list[str]:
        """The discounted costs and DALYs, and their parts, that either arm has."""
        grids = self._grids()
        return [name for name in VALUED if any(name in each and each[name].any(axis=None) for each in grids)]

    @property
    def most_averted(self) -> float:
        """The upper end of the base's own infections."""
        runs, most = self._runs("new_infections", ())[0], self._ceilings("new_infections", ())[0]
        return float(count_interval(runs, most)["high"].item())

    def baseline(self, measure: str) -> pd.Series:
        """Return the base's mean in each year."""
        return self._grids()[0][measure].mean(axis="columns")

    def change(self, measure: str) -> pd.DataFrame:
        """Return a measure's difference, with a row for each year and a column for each replicate."""
        return difference(*(each[measure] for each in self._grids()))

    def summary(self, measure: str, keys: Sequence[str] = ()) -> pd.DataFrame:
        """Return the `baseline`, the `difference`, its interval and how safe that is, by these labels."""
        runs = self._runs(measure, keys)
        if measure in (*_SPENDING, *VALUED):  # people set no ceiling: each programme counts them afresh
            table = difference_interval(runs, [None, None])
        else:
            table = difference_interval(runs, self._ceilings(measure, keys))
        table = table.rename(columns={"mean": "difference"})
        table.insert(0, "baseline", runs[0].mean(axis="columns"))
        advice = self._advice(measure, keys) if runs[0].shape[1] > 1 else pd.Series(np.nan, table.index)
        return table.assign(unsafe=advice.notna(), replicates_for_interval=advice)

    def _advice(self, measure: str, keys: Sequence[str]) -> pd.Series:
        """Return the replicates that each row's interval needs, or NaN if it has them."""
        change = difference(*self._runs(measure, keys))
        varies, agents = change.nunique(axis="columns") > 1, change.abs() / self._scale
        if measure in _SPENDING:
            agents = sum(self._runs("people_reached", keys)) / self._scale
            in_doubt = varies
        elif measure in VALUED:
            agents = self._agents_valued(measure)
            in_doubt = change.any(axis="columns") & varies
        else:
            if measure == "life_years":
                agents = self._lives_changed(keys)
            is_zero = ~change.any(axis="columns")
            in_doubt = ~is_zero | (is_zero.any() and self._may_be_zero_by_chance(measure, keys))
        advice = [for_few_agents(agents), for_outbreaks(self.outbreaks, change)]
        return pd.concat(advice, axis="columns").max(axis="columns").where(in_doubt)

    def _agents_valued(self, measure: str) -> pd.DataFrame:
        """Return roughly the agents on whom a change in cost or health rests."""
        sources = [*OUTCOMES[:3], *IN_CARE, "people_reached"]
        if measure in ("dalys", "years_of_life_lost") and self.change("aids_deaths").any(axis=None):
            sources = ["aids_deaths"]  # a few deaths can outweigh all the rest
        changed = _by(pd.concat(map(self.change, sources)).abs(), (), "sum") / self._scale
        # With none, the same people are priced differently.
        return changed if changed.any(axis=None) else self._runs("population", ())[0] / self._scale

    def _lives_changed(self, keys: Sequence[str]) -> pd.DataFrame:
        """Return the fewest agents who could account for the life-years and deaths that differ."""
        before, after = self._grids(keys)
        years, deaths = (
            difference(before[name], after[name]).abs() for name in ("life_years", "aids_deaths")
        )
        return np.maximum(_by(years, keys, "max"), _by(deaths, keys, "sum")) / self._scale

    def _may_be_zero_by_chance(self, measure: str, keys: Sequence[str]) -> pd.Series:
        """Tell in which rows a measure that no run changed might be changed by a later run."""
        changed = {
            name: difference(*self._runs(name, keys)).any(axis="columns") for name in (*OUTCOMES, *IN_CARE)
        }
        specs = [each.spec for each in self._arms]
        if measure in IN_CARE:
            return changed[measure]
        if measure == "new_infections":
            return changed[measure] | (not keys and self._had_little_to_avert())
        if measure == _UNREACHED:
            has_some = self._runs(measure, keys)[0].any(axis="columns")
            return changed["new_infections"] & has_some & any(spec.layers for spec in specs)
        causes = [*OUTCOMES[: OUTCOMES.index(measure)], "person_years_on_art"]
        earlier = pd.concat([changed[name] for name in causes], axis="columns")
        return earlier.any(axis="columns") & any(_can_follow(measure, spec) for spec in specs)

    def _had_little_to_avert(self) -> bool:
        """Tell whether the variant's share of the base's infections was so few that it could miss all."""
        base, infections = self._arms[0], self._runs("new_infections", ())[0] / self._scale
        if not infections.any(axis=None):
            return base.outbreak.can_die_out
        reached = difference(*self._runs("people_reached", ())).abs().sum(axis=None)
        people = self._ceilings("people_reached", ())[0].sum(axis=None)
        share = min(reached / people, 1) if reached else 1
        return bool(for_few_agents(share * infections).notna().item())

    def _runs(self, measure: str, keys: Sequence[str]) -> list[pd.DataFrame]:
        return [_by(each[measure], keys, "sum") for each in self._grids(keys)]

    def _ceilings(self, measure: str, keys: Sequence[str]) -> list[pd.DataFrame]:
        kind = "ever_at_risk" if measure in ("new_infections", _UNREACHED) else "ever_present"
        return [_by(each[kind], keys, "sum" if measure in _YEARS else "last") for each in self._grids(keys)]

    def _grids(self, keys: Sequence[str] = ()) -> list[Grids]:
        labels = tuple(key for key in keys if key != "year")
        if labels not in self._kept:
            self._kept[labels] = self._tabulate(labels)
        return self._kept[labels]

    def _tabulate(self, labels: Sequence[str]) -> list[Grids]:
        flows = [arm.counts[arm.counts["year"] > arm.spec.start] for arm in self._arms]
        kinds = pd.concat(flows)[[*labels, "year"]].drop_duplicates().sort_values("year", kind="stable")
        rows, replicates = kinds.set_index([*labels, "year"]).index, pd.Index(flows[0]["replicate"].unique())

        def grids(table: pd.DataFrame, columns: list[str]) -> Grids:
            places = rows.get_indexer(table.set_index([*labels, "year"]).index)
            sums = np.zeros((len(rows), len(replicates), len(columns)))
            cells = places[places >= 0], replicates.get_indexer(table["replicate"])[places >= 0]
            np.add.at(sums, cells, np.nan_to_num(table.reindex(columns=columns).to_numpy(float))[places >= 0])
            return {name: pd.DataFrame(sums[..., at], rows, replicates) for at, name in enumerate(columns)}

        pair = []
        for arm, counts, side in zip(self._arms, flows, ("baseline", "variant"), strict=True):
            own = grids(counts, _COUNTED)
            own["life_years"] = own.pop("person_years")
            own["ever_at_risk"] = ceiling("new_infections", own)
            own["ever_present"] = ceiling("population", own)
            if not labels:
                spent = grids(arm.coverage, list(_SPENDING.values()))
                own |= {measure: spent[column] for measure, column in _SPENDING.items()}
                if arm.valued is not None:
                    own |= grids(arm.valued, VALUED)
                if len(self._reached):
                    own[_UNREACHED] = own["new_infections"] - grids(self._reached, [side])[side]
            pair.append(own)
        return pair


def _can_follow(measure: str, spec: Spec) -> bool:
    """Tell whether infections can lead to AIDS cases or, for any other measure, to deaths from HIV."""
    if measure == "new_aids_cases":
        return bool(spec.cd4 or spec.clocks.aids)
    on_art = spec.care and spec.care.treatment.mortality
    return bool(spec.cd4 or on_art or (spec.clocks.aids and spec.clocks.death))


def _by(grid: pd.DataFrame, keys: Sequence[str], how: str) -> pd.DataFrame:
    """Combine a grid's rows into one for each combination of the keys, or into one in all."""
    if keys:
        return grid.groupby(list(keys), sort=False).agg(how)
    values = grid.to_numpy()
    return pd.DataFrame(
        values[-1:] if how == "last" else getattr(values, how)(axis=0)[None], columns=grid.columns
    )

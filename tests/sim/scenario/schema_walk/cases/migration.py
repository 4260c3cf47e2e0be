"""Migration, ageing by cohorts, a given incidence, and the sharing out of ART."""

# ruff: noqa: E501 (one case a line)

from math import exp

from key_cases import (
    WOMEN,
    A,
    B,
    Case,
    aids_cases,
    aids_deaths,
    at_end,
    becomes,
    goes,
    infections,
    people,
    total,
    town,
    under,
    warnings_of,
    within,
)

from hivmix.results.results import tables_of

stream, with_hiv = under("migration.in"), under("migration.in.with_hiv")
incidence, art, targets = under("outside.all.incidence"), under("care.treatment"), under("care.targets")
on_art, leavers = at_end("on_art"), total("leavers")

TWO_STAGES = {"stages": [200, 0], "progression": 0, "mortality": 0}
ARRIVING = town(migration={"in": {"arrive": 10_000, "when": "start-of-year"}})
WITH_HIV = within(ARRIVING, stream(with_hiv={"prevalence": 1, "years_infected": 0}))
TREATED = within(
    WITH_HIV, with_hiv(care="on_art", years_on_art=0) | art(mortality=[{"years_on_art": 3, "value": 1}])
)
LEAVING = town(migration={"in": {"leave": 1}})
GIVEN = town(outside={"all": {"incidence": {"rate": 0.3}}})
# Half are in each stage, and only those in the lower one can die.
ILL = town(
    cd4=TWO_STAGES | {"at_start": [0.5, 0.5], "aids_below": 0},
    initial_infections={"prevalence": 1},
    care={"treatment": {"mortality": 0}},
)
DYING = within(ILL, {"cd4.mortality": [0, 1]})
# In each quarter, the H off ART meet the hazard H / (H + 8,000): 12,000 fall to 6,945.
HALF_TREATED = within(DYING, {"care.initial": {"on_art": {"count": 8000}}, "cd4.mortality": 1})
LIMITED = within(ILL, art(eligible_below=200) | targets(on_art={"share": 0.5, "of": "eligible"}))
ALLOCATED = within(ILL, {"cd4.mortality": [0, 1e-6]} | targets(on_art={"count": 10_000}, allocation={}))
RISING = within(ILL, targets(on_art={"count": {2000: 0, 2001: 16_000}}))
EXCESS = within(ILL, {"care.excess_deaths": {"off_art": 0.2}})
other_deaths = total("other_deaths_with_hiv")


def treated_in_lower_stage(run):
    table = run.model.population.table()
    return (table["care"].isin(["on_art", "suppressed"]) & (table["cd4"].cat.codes == 1)).sum()


def note(run):
    return run.scenario.with_settings({"title": "A variant"}).to_dict().get("note")


# fmt: off
CASES = [
    Case("Spec.note", town(), {"note": "Adults only."}, note, goes(None, "Adults only.")),
    Case("Spec.aggregate_model", town(model="aggregate", groups=["all"], steps_per_year=1), {"aggregate_model": "spectrum", "cd4": "spectrum", "population.birthdays": "new-year"}, lambda run: "by_age" in tables_of(run.results), goes(False, True)),
    Case("Spec.not_modelled", town(), {"not_modelled": ["the moon"]}, warnings_of("Not modelled: the moon"), goes(0, 1)),
    Case("StartingPopulation.birthdays", town(population={"size": 20_000, "ages": [20, 20]}, deaths=[{"where": {"age": 21}, "value": 1}]), {"population.birthdays": "new-year"}, people(), becomes(20_000 * exp(-1))),

    Case("Spec.migration", town(), {"migration": ARRIVING["migration"]}, people(), becomes(30_000)),
    Case("Stream.arrive", ARRIVING, stream(arrive=[{"where": {"age": 3, **A}, "value": 6000}]), people(age=4, **A), becomes(6000)),
    Case("Stream.leave", LEAVING, stream(leave=0.5), leavers, becomes(20_000 * (1 - exp(-0.5)))),
    Case("Stream.net", town(migration={"in": {"net": 5000}}), stream(net=[{"where": B, "value": -4000}]), people(**B), becomes(6000)),
    Case("Stream.when", within(ARRIVING, {"deaths": 1}), stream(when="end-of-year"), people(), becomes(10_000 + 20_000 * exp(-1))),
    Case("Stream.with_hiv", ARRIVING, stream(with_hiv={"prevalence": 1}), people(hiv="positive"), becomes(10_000)),
    Case("WithHiv.prevalence", WITH_HIV, with_hiv(prevalence=0.6), total("entries_with_hiv"), becomes(6000)),
    Case("WithHiv.years_infected", within(WITH_HIV, {"clocks.aids": {"type": "fixed", "years": 5}}), with_hiv(years_infected=4.25), aids_cases, becomes(10_000)),
    Case("WithHiv.cd4", within(WITH_HIV, {"cd4": TWO_STAGES}), with_hiv(cd4=[1, 3]), people(hiv="aids"), becomes(7500)),
    Case("WithHiv.care", WITH_HIV, with_hiv(care="diagnosed"), at_end("diagnosed"), becomes(10_000)),
    Case("WithHiv.years_on_art", TREATED, with_hiv(years_on_art=4), aids_deaths, becomes(10_000 * (1 - exp(-1)))),

    Case("OutsideSource.incidence", town(outside={"all": {"count": 100}}), {"outside.all": {"count": None, "incidence": {"rate": 0.3}}}, infections(), becomes(6000)),
    Case("Incidence.rate", GIVEN, incidence(rate=0.5), infections(), becomes(10_000)),
    Case("Incidence.times", GIVEN, incidence(times=1.5), infections(), becomes(9000)),
    Case("Incidence.among", within(GIVEN, {"outside.all.weights": [{"where": B, "value": 0}]}), incidence(among=A, rate=0.45), infections(), becomes(4500)),
    Case("Incidence.sex_ratio", GIVEN, incidence(sex_ratio=3), infections(**WOMEN), becomes(4500)),

    Case("Treatment.also_eligible", LIMITED, art(also_eligible=0.5), on_art, becomes(8000)),
    Case("Treatment.sickest_first", HALF_TREATED, art(sickest_first=True), aids_deaths, becomes(5055)),
    Case("Targets.later_by", RISING, targets(later_by=0.5), on_art, becomes(8000)),
    Case("Targets.allocation", within(ALLOCATED, targets(allocation=None)), targets(allocation={"lowest_first": True}), treated_in_lower_stage, becomes(10_000)),
    Case("Allocation.by_deaths", ALLOCATED, targets(allocation__by_deaths=0.6), treated_in_lower_stage, becomes(8000)),
    Case("Allocation.lowest_first", ALLOCATED, targets(allocation__lowest_first=True), treated_in_lower_stage, becomes(10_000)),
    Case("Care.excess_deaths", ILL, {"care.excess_deaths": {"off_art": 0.5}}, other_deaths, becomes(20_000 * (1 - exp(-0.5)))),
    Case("ExcessDeaths.off_art", EXCESS, {"care.excess_deaths.off_art": [0, 1]}, other_deaths, becomes(10_000 * (1 - exp(-1)))),
    Case("ExcessDeaths.on_art", within(EXCESS, {"care.initial": {"diagnosed": 1, "on_art": 1}}), {"care.excess_deaths.on_art": 0.5}, other_deaths, becomes(20_000 * (1 - exp(-0.5)))),
]

"""The run itself, and the kinds of value that any key may take."""

# ruff: noqa: E501 (one case a line)

from math import exp

from key_cases import A, B, Case, becomes, differs, falls, goes, people, total, town, warnings_of

DYING = town(deaths=0.5)
BY_LINES = town(deaths=[{"where": A, "value": 0.5}, {"where": A, "times": 1}])
NAMED = town(deaths="$hazard", parameters={"hazard": 0.5})
TURNOVER = town(steps_per_year=1, deaths=0.5, entry={"rate": 0.5})
OBSERVED = town(observed={"aids_deaths": [{"where": A, "value": {2001: 7}}]})


def observed(run):
    return run.results.observed("aids_deaths", by="group")[["group", "aids_deaths"]].values.tolist()


def title(run):
    return [line for line in run.scenario.to_yaml().splitlines() if line.startswith("title: A")]


def replicate_numbers(run):
    return run.results.counts["replicate"].unique().tolist()


def replicates(run):
    return run.results.by_replicate("population").T.drop_duplicates().shape[0]


def survivors(run):
    return set(run.model.population.ids())


# fmt: off
CASES = [
    Case("Spec.title", town(), {"title": "A town"}, title, goes([], ["title: A town"])),
    Case("Spec.start", DYING, {"start": 1999}, people(), becomes(20_000 * exp(-1))),
    Case("Spec.end", DYING, {"end": 2002}, people(), becomes(20_000 * exp(-1))),
    Case("Spec.steps_per_year", TURNOVER, {"steps_per_year": 12}, people(), becomes(20_000 * ((1 + 0.5 / 12) * exp(-0.5 / 12)) ** 12)),
    Case("Spec.half_step_correction", TURNOVER, {"half_step_correction": True}, total("deaths_without_hiv"), falls),
    Case("Spec.fitted_steps_per_year", TURNOVER, {"fitted_steps_per_year": 1}, warnings_of("step"), goes(1, 0)),
    Case("Spec.agents", town(), {"agents": 5000}, lambda run: run.results.scale, goes(1, 4)),
    Case("Spec.seed", DYING, {"seed": 2}, survivors, differs),
    Case("Spec.replicates", DYING, {"replicates": 2}, replicates, goes(1, 2)),
    Case("Spec.first_replicate", DYING, {"first_replicate": 3}, replicate_numbers, goes([0], [3])),
    Case("Spec.skip_replicates", DYING | {"replicates": 2}, {"skip_replicates": [1]}, replicate_numbers, goes([0, 1], [0, 2])),
    Case("Spec.model", DYING, {"model": "aggregate"}, lambda run: run.results.agents, goes(20_000, 0)),
    Case("Spec.aggregate_model", TURNOVER | {"model": "aggregate"}, {"aggregate_model": "compartments"}, lambda run: round(run.results.counts.query("year == 2001")["population"].sum()), goes(18_196, 20_000)),
    Case("Spec.not_saved", DYING, {"not_saved": ["a clinic"]}, warnings_of("also had: a clinic"), goes(0, 1)),
    Case("Spec.parameters", NAMED, {"parameters.hazard": 1}, people(), becomes(20_000 * exp(-1))),
    Case("Spec.draws", DYING, {"draws": [{"deaths": 1}]}, people(), becomes(20_000 * exp(-1))),

    Case("Spec.results_per", town(results_by="sex", steps_per_year=12), {"results_per": "month"}, lambda run: run.results.breakdown["person_years"].max().round(), goes(5000, 417)),
    Case("Spec.results_by", town(results_per="quarter"), {"results_by": ["hiv"]}, lambda run: "hiv" in run.results.breakdown, goes(False, True)),
    Case("Spec.observed", town(), {"observed.aids_deaths": [{"where": A, "value": {2001: 7}}]}, observed, goes([], [["a", 7]])),
    Case("ObservedCounts.where", OBSERVED, {"observed.aids_deaths.0.where": B}, observed, goes([["a", 7]], [["b", 7]])),
    Case("ObservedCounts.value", OBSERVED, {"observed.aids_deaths.0.value": {2001: 9}}, observed, goes([["a", 7]], [["a", 9]])),

    Case("Override.where", BY_LINES, {"deaths.0.where": B}, people(**B), becomes(10_000 * exp(-0.5))),
    Case("Override.value", BY_LINES, {"deaths.0.value": 0.1}, people(**A), becomes(10_000 * exp(-0.1))),
    Case("Override.times", BY_LINES, {"deaths.1.times": 0.2}, people(**A), becomes(10_000 * exp(-0.1))),
    Case("Linear.linear", DYING, {"deaths": {"linear": {2001: 0, 2002: 2}}}, people(), becomes(20_000 * exp(-1))),
]

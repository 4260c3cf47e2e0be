"""Cohorts whose viral load, CD4 stage, care and PrEP can be followed, and ways to measure their risk."""

import numpy as np
import pandas as pd
from scipy.linalg import expm
from small_scenarios import assert_near, model

from hivmix.agents.people import ids_of

AT_ONCE = 1000  # a yearly hazard
EVERYONE_KNOWS = {"initial": {"diagnosed": 1}}
EVERYONE_TREATED = {"initial": {"diagnosed": 1, "on_art": 1}}
MEN_HAVE_HIV = {"prevalence": [{"where": {"sex": "male"}, "value": 1}]}
LAYERS = {  # 120 acts a year for each person, in either
    "lasting": {"type": "lasting", "degree": 0.9, "max_partners": 1, "duration": 1000, "acts": {"sex": 120}},
    "one-off": {"type": "one-off", "rate": 120, "acts": "sex"},
}


def by(axis, **values):
    """Return a line for each level of an axis."""
    return [{"where": {axis: level}, "value": value} for level, value in values.items()]


def stages_that_hold(*shares):
    """Return CD4 stages that nobody leaves, none of which is AIDS. The last ones begin at 350, 200 and 0."""
    still = {"progression": 0, "mortality": 0, "aids_below": 0}
    return still | {"stages": [500, 350, 200, 0][-len(shares) :], "at_infection": list(shares)}


def with_hiv(people=30_000, **keys):
    """People who all have HIV at the start."""
    return model(people, **{"initial_infections": {"prevalence": 1}, **keys})


def newly_infected(people=30_000, **keys):
    """People who are all infected in the first step, and so in its middle on average."""
    running = model(people, **keys)
    running.population.infect(running.population.ids())
    return running


def advance(running, steps):
    for _ in range(steps):
        running.step()
    return running


def courses(running):
    """Return the living with HIV by identifier, with their CD4 stage's number and whether they are linked."""
    table, engine = running.population.table().set_index("id").query("infected"), running._simulation.engine
    ids = ids_of(engine.people, engine.people.cases["slot"][: engine.with_hiv])
    own = pd.DataFrame(engine.people.courses[: engine.with_hiv], ids)
    return table.assign(cd4=own["cd4"], is_linked=own["is_linked"])


def set_points(running):
    """Return the log of infections by identifier, with their sources' set points."""
    log = running.population.infections().set_index("id")
    return log.assign(of_source=log["source"].map(log["set_point"]))


def totals(running, *axes):
    """Return the counts so far by year, and by these axes."""
    return running.results().counts.groupby(["year", *axes], observed=True).sum(numeric_only=True)


def markov(rates, start, years):
    """Return the chance of each state after these years, given the hazards by (from, to)."""
    states = list(dict.fromkeys(state for move in rates for state in move))
    generator = pd.DataFrame(0.0, states, states)
    for (origin, destination), rate in rates.items():
        generator.loc[origin, destination] += rate
        generator.loc[origin, origin] -= rate
    return pd.Series(start).reindex(states, fill_value=0) @ pd.DataFrame(
        expm(generator * years), states, states
    )


def assert_count(count, people, chance):
    """Check a binomial count."""
    assert_near(count, people * chance, np.sqrt(people * chance * (1 - chance)))


def assert_mean(values, expected):
    assert_near(np.mean(values), expected, np.std(values) / np.sqrt(len(values)))


def exposed_women(kind, people=60_000, layer=(), per_act=0.05, **keys):
    """Men who all have HIV, and women who meet them: a plain hazard of 10 x `per_act` a month."""
    layers, risks = {"main": LAYERS[kind] | dict(layer)}, {"per_act": {"sex": per_act}}
    return model(people, layers=layers, transmission=risks, **{"initial_infections": MEN_HAVE_HIV, **keys})


def infected_next(running, steps=1, where=()):
    """Take some steps. Tell of each uninfected woman at risk, by identifier, whether she was infected."""
    population = running.population
    women = population.ids({"sex": "female", "hiv": "negative", **dict(where)})
    if len(population.partnerships()):
        women = women[population.degree(women) > 0]
    return pd.Series(advance(running, steps).population.matches(women, {"hiv": "positive"}), women)


def on_prep(running):
    """Return the identifiers of those on PrEP."""
    return running.population.table().query("on_prep")["id"].to_numpy()

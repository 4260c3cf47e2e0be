"""Agents against the formulas, at small sizes. Each check is also made to fail."""

from dataclasses import replace
from functools import cache

import pandas as pd
import pytest

from hivmix.aggregate import soa as soa_model
from hivmix.aggregate.bloom_glied import ROUNDED_INCUBATION
from hivmix.aggregate.palloni import stable_population
from hivmix.errors import InputError, InputWarning
from hivmix.experiments import Lab, validate
from hivmix.experiments.validation import artzrouni_heilig, bloom_glied, palloni, palloni_agents, soa
from hivmix.experiments.validation.cells import cells
from hivmix.experiments.validation.verdicts import judged

SMALL = {"agents": 20_000, "replicates": 8, "seed": 1, "workers": 1, "threads": 1}


@cache
def formulas(paper):
    return paper.aggregate_cells()


def verdicts(paper, **choices):
    return judged(formulas(paper), paper.agent_cells(Lab(**SMALL | choices)))


@pytest.mark.parametrize(("paper", "size"), [(soa, 10_720), (artzrouni_heilig, 373), (bloom_glied, 92)])
def test_agents_meet_an_imposed_epidemic(paper, size):
    table = verdicts(paper)
    assert table["agents"].count() == size
    assert not table["verdict"].isin(["fail", "differs"]).any()
    assert not (table["total_bias"].abs() > 0.01 + 4 * table["total_bias_se"]).any()


def test_a_clock_a_year_early_fails():
    table = verdicts(
        bloom_glied,
        set={"clocks.aids": {"type": "table", "shares": ROUNDED_INCUBATION.yearly, "starts": "start"}},
    )
    assert set(table.query("table == '4'")["verdict"]) == {"fail"}


def test_a_tenth_more_mortality_fails_the_deaths_and_not_the_cases(monkeypatch):
    formulas(soa)
    published = soa_model.published_epidemic

    def deadlier(*arguments):
        epidemic = published(*arguments)
        survival = {
            year: soa_model.Survival(tuple(1 - (1 - rate) ** 1.1 for rate in each.death_rates))
            for year, each in epidemic.survival.items()
        }
        return replace(epidemic, survival=survival)

    monkeypatch.setattr(soa, "aggregate_cells", lambda: formulas(soa))
    monkeypatch.setattr(soa_model, "published_epidemic", deadlier)
    failed = set(verdicts(soa, replicates=12).query("verdict == 'fail'")["table"])
    assert {"8", "13"} <= failed
    assert not failed & {"A2", "B2", "C2", "A7", "B7", "C7"}


def test_growth_follows_lotka_and_equation_4():
    models = {
        name: palloni._fixed_force(*palloni.STEADY_STATES[name]) for name in ("no_hiv", "force=0.02,v=0.5")
    }
    runs = pd.concat(palloni_agents.steady_states(Lab(**SMALL | {"agents": 3000, "replicates": 4}), models))
    growth = runs.query("measure == 'growth_rate'").groupby("scenario")["agents"].mean()
    for name, model in models.items():
        stable = stable_population(model.vital, force=model.force, history=model.history)
        # 70 births and deaths a year for each 1,000, in 4 runs of 40 years and over 15,000 people, give a
        # standard error under 0.00017. A tenth of either rate is 0.0024 or more.
        assert growth[name] == pytest.approx(stable.growth_rate, abs=4 * 0.00017)


@pytest.mark.parametrize(("risk", "fails"), [(0.1, False), (0.11, True)])
def test_equation_9_holds_and_a_tenth_more_risk_fails(risk, fails, monkeypatch):
    monkeypatch.setattr(palloni_agents, "EPIDEMIC_YEARS", 6)
    lab = Lab(**SMALL | {"agents": 40_000, "replicates": 12}, set={"transmission.per_act.partner": risk})
    agents = palloni_agents.epidemic(lab).assign(paper="palloni")
    table = judged(cells("palloni", [palloni._projection()]), agents)
    assert (table["verdict"] == "fail").any() == fails


def test_choices_that_cannot_work_are_refused():
    for choices, message in [
        ({"paper": "paloni"}, "palloni"),
        ({"replicates": 1}, "at least 2"),
        ({"until": 1990}, "until"),
    ]:
        with pytest.raises(InputError, match=message):
            validate(**choices)
    with pytest.warns(InputWarning, match="gross error"):
        validate("Bloom_Glied", **SMALL | {"replicates": 2})

"""A step's bias is small, or said, and `half_step_correction` removes most of it."""

import re
import warnings
from math import exp

import pytest
from small_scenarios import assert_near, scenario

import hivmix
from hivmix.diagnostics import check_network
from hivmix.rulebook.scenario import spec_of
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.rulebook.warnings.pilot import Pilot

FAST = scenario(
    400_000,
    end=2002,
    layers={"main": {"type": "one-off", "rate": 150, "acts": "act"}},
    transmission={"per_act": {"act": 0.01}},
    initial_infections={"prevalence": 0.02},
)
TURNOVER = scenario(50_000, end=2060, steps_per_year=1, entry={"rate": 0.1}, deaths=0.1)


def warning(given, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hivmix.InputWarning)
        hivmix.Model(given, agents=1000, set=settings)
    return " ".join(str(each.message) for each in caught if "step this long" in str(each.message))


def advised(message):
    return int(re.search(r"Use steps_per_year: (\d+)", message)[1])


def last(given, measure, replicates=4, **settings):
    """Return the mean of a measure in the last year, and its standard error."""
    runs = hivmix.run(given, replicates=replicates, set=settings).by_replicate(measure).iloc[-1]
    return runs.mean(), runs.sem()


def test_yearly_steps_are_too_long_for_simple():
    assert re.search(r"infections too high, by roughly 2\d%", warning("simple", steps_per_year=1))
    assert advised(warning("simple", steps_per_year=1)) == 12
    assert warning("simple") == warning("simple", steps_per_year=4, half_step_correction=True) == ""


def test_a_scenario_is_excused_only_at_the_step_that_it_was_fitted_for():
    assert warning("simple", steps_per_year=1, fitted_steps_per_year=1) == warning("plumley-middle") == ""
    assert "too low" in warning("us", steps_per_year=1)


@pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
def test_a_fast_epidemic_is_slow_by_what_the_warning_says_and_its_advice_mends_that():
    logistic = 400_000 / (1 + 49 * exp(-1.5 * 2))
    message = warning(FAST)
    said = int(re.search(r"too low, by roughly (\d+)%", message)[1]) / 100
    stepped, error = last(FAST, "living_with_hiv")
    assert_near(stepped - 8000, (1 - said) * (logistic - 8000), error + 0.005 * logistic)  # it is rounded
    for settings in ({"steps_per_year": advised(message)}, {"half_step_correction": True}):
        assert warning(FAST, **settings) == ""
        assert last(FAST, "living_with_hiv", **settings)[0] == pytest.approx(logistic, rel=0.05)
    assert stepped < 0.93 * logistic


@pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
def test_the_correction_gives_short_partnerships_their_true_risk():
    """Under monogamy with next to no new sources, a case infects at the rate 1 / (duration + 1 / hazard)."""
    layer = {"type": "lasting", "degree": 1, "max_partners": 1, "duration": 0.5, "acts": {"act": 200}}
    given = scenario(
        1_000_000,
        end=2003,
        steps_per_year=4,
        layers={"main": layer},
        transmission={
            "per_act": {"act": 0.01},
            "infectiousness": [{"where": {"group": "dead-end"}, "value": 0}],
        },
        groups={"source": 0.005, "dead-end": "rest"},
        initial_infections={"prevalence": [{"where": {"group": "source"}, "value": 1}]},
    )
    results = hivmix.run(given, set={"half_step_correction": True})
    prevalence = results.summary("prevalence")["mean"].iloc[-2:].mean()
    expected = 5000 * (1 - prevalence) / (0.5 + 1 / 2)
    assert_near(results.summary("new_infections")["mean"].iloc[-1], expected, expected**0.5)
    assert last(given, "new_infections", replicates=1)[0] > 1.08 * expected


def test_equal_rates_of_entry_and_death_hold_a_population_if_corrected():
    assert "the population too low, by roughly 25%" in warning(TURNOVER)
    # Deaths alone are random: their variance adds up over the 60 years.
    error = (60 * 0.1 * 50_000) ** 0.5
    assert_near(last(TURNOVER, "population", replicates=1, half_step_correction=True)[0], 50_000, error)


def test_a_network_check_allows_for_the_correction():
    settings = {"steps_per_year": 2, "half_step_correction": True}
    check = check_network("simple", year=2005, agents=100_000, set=settings)
    row = check.diagnostics.set_index("statistic")["realised"]
    assert_near(row["duration"], 2, 2 / row["break_ups"] ** 0.5)


STEEP = {"set_point": 4.5, "infectiousness": {"per_log10": 2.45}, "acute": {"times": 6}}
TEST_AND_TREAT = {"testing": {"rate": 1}, "treatment": {"start": 4}}


@pytest.mark.filterwarnings("ignore::hivmix.InputWarning")
@pytest.mark.parametrize("keys", [{"viral_load": STEEP}, {"care": TEST_AND_TREAT}], ids=["acute rise", "ART"])
def test_the_warning_has_the_bias_that_viral_load_or_treatment_brings(keys):
    """It is a rough estimate: within a third of the bias, and 4 standard errors of that."""
    given = {"extends": "simple", "end": 2008, "agents": 200_000, **keys}
    yearly, fine = (
        hivmix.run(given, set=step, threads=1).by_replicate("new_infections").cumsum().iloc[1:, 0] / 5
        for step in ({"steps_per_year": 1}, {"steps_per_year": 12, "half_step_correction": True})
    )
    year = (yearly / fine).idxmax()
    bias, error = yearly[year] / fine[year] - 1, (1 / yearly[year] + 1 / fine[year]) ** 0.5
    said = int(re.search(r"too high, by roughly (\d+)%", warning(given, steps_per_year=1))[1]) / 100
    assert abs(said - bias) < bias / 3 + 4 * error
    assert warning(given) == ""


@pytest.mark.parametrize(
    "keys", [{"viral_load": STEEP}, {"transmission.acute": {"years": 0.25, "times": 21}}]
)
def test_a_strong_acute_stage_in_partnerships_is_no_cause_for_alarm_at_monthly_steps(keys):
    """A partner can be infected only once, at any step. Agents' bias here is 3% or less."""
    brief = {"layers.main": {"duration": 1, "max_partners": 3}, "initial_infections.prevalence": 0.02}
    assert warning("simple", end=2008, **brief, **keys) == ""


@pytest.mark.parametrize("with_aids", [0, 1])
def test_stages_get_the_same_estimate_as_the_clocks_that_they_stand_for(with_aids):
    def estimate(**keys):
        layers, first = {"all": {"type": "one-off", "beta": 0.48}}, {"prevalence": 0.1}
        spec = spec_of(hivmix.Scenario(scenario(100_000, layers=layers, initial_infections=first, **keys)))
        return Pilot(ParameterSchedule(spec), ()).bias_in_infections(12, corrected=False)

    clocks = {"aids": {"type": "exponential", "mean": 10}, "death": {"type": "exponential", "mean": 1}}
    stages = [{"mean": 10}, {"name": "aids", "mean": 1, "infectiousness": with_aids}]
    by_clocks = estimate(clocks=clocks, transmission={"aids": with_aids})
    assert estimate(stages=stages) == pytest.approx(by_clocks, abs=0.005)

"""Numbers needed to treat, costs and DALYs, against cases worked by hand."""

from math import exp, inf, log, sqrt

import pandas as pd
import pytest

import hivmix
from hivmix.cli import main
from hivmix.experiments import compare
from hivmix.experiments.comparison.economics import valuation_of
from hivmix.experiments.comparison.efficiency import ratio_verdict
from hivmix.experiments.comparison.inference import ratio_of_means
from hivmix.model.branching import shared_steps
from hivmix.results.census import MEASURES

pytestmark = pytest.mark.filterwarnings("ignore:.*(unsafe|step):hivmix.errors.InputWarning")

ALONE = {"workers": 1, "threads": 1}
WEIGHTS = {"untreated_hiv": 0.2, "untreated_aids": 0.5, "on_art": 0.1}
# 100 of 1,000 people are infected in each of 2001 and 2002, in mid-year, and nobody falls ill.
TOWN = {"start": 2000, "end": 2002, "steps_per_year": 1, "agents": "all", "population": {"size": 1000}}
TOWN |= {"outside": {"travel": {"count": 100}}, "replicates": 2}
PRICES = {"discount": 0.25, "costs": {"untreated_hiv_year": 10, "infection": 3}, "disability": WEIGHTS}
HALVED = {"outside.travel.count": 50}
NO_COVERAGE = pd.DataFrame({"year": [], "cost": []})


def valued(rows, economics, **keys):
    """Return the yearly values of made-up counts, in the town to 2003."""
    empty = {"race": "all", "group": "all", "sex": "male", "age": 30} | dict.fromkeys(MEASURES, 0.0)
    scenario = hivmix.Scenario(TOWN | {"end": 2003, "economics": economics} | keys)
    return (
        valuation_of(scenario).of(pd.DataFrame([empty | row for row in rows]), NO_COVERAGE).set_index("year")
    )


def by_measure(table, column):
    return table.set_index("measure")[column].to_dict()


def test_prices_go_by_year_sex_and_age_and_each_year_with_hiv_has_one_weight():
    years = {"person_years": 100, "person_years_without_hiv": 40, "person_years_on_art": 30}
    years |= {"person_years_with_untreated_aids": 10}
    rows = [
        years | {"year": 2001},
        years | {"year": 2002, "sex": "female"},
        years | {"year": 2003, "age": 10},
    ]
    price = [
        {"value": {2001: 10, 2003: 4}},
        {"where": {"sex": "female"}, "times": 2},
        {"where": {"age": [0, 14]}, "times": 0.5},
    ]
    table = valued(rows, {"costs": {"art_year": price}, "disability": WEIGHTS})
    assert table["cost_of_art"].tolist() == [300, 600, 60]
    assert table["years_lived_with_disability"].tolist() == pytest.approx(
        [20 * 0.2 + 10 * 0.5 + 30 * 0.1] * 3
    )


@pytest.mark.parametrize(
    ("economics", "deaths", "lost"),
    [
        ({}, 0, 2.5),
        ({"discount": 0.25}, 0, (1 - 1.25**-2.5) / log(1.25)),
        ({}, 0.2, (1 - exp(-0.5)) / 0.2),
        ({}, [{"where": {"age": 32}, "value": 1}], 1.5 + 1 - exp(-1)),
        ({}, {2000: 0, 2003: 1}, 1.5 + 1 - exp(-1)),
        ({}, [{"where": {"sex": "female"}, "value": 1}], 2.5),
        ({"life_expectancy": 40}, 0.2, 40),
        ({"life_expectancy": [{"value": 9}, {"where": {"age": [30, 34]}, "value": 1}]}, 0, 1),
        ({"life_expectancy": 40, "discount": 0.03}, 0, (1 - 1.03**-40) / log(1.03)),
    ],
)
def test_the_years_lost_by_a_man_of_30_who_dies_in_2001(economics, deaths, lost):
    table = valued([{"year": 2001, "aids_deaths": 1}], economics | {"disability": WEIGHTS}, deaths=deaths)
    assert table["years_of_life_lost"].tolist() == pytest.approx([lost, 0, 0])


def test_other_deaths_count_only_as_far_as_hiv_raises_them():
    rows = [{"year": 2001, "person_years": 100, "other_deaths_with_hiv": 30}]
    economics, raised = (
        {"disability": WEIGHTS, "life_expectancy": 2},
        {"where": {"hiv": "positive"}, "times": 3},
    )
    assert valued(rows, economics, deaths=0.1)["years_of_life_lost"].sum() == 0
    table = valued(rows, economics, deaths=[{"value": 0.1}, raised])
    assert table["years_of_life_lost"].sum() == pytest.approx((30 - 10) * 2)


def test_costs_and_dalys_of_whole_runs():
    """Half the infections: 50 fewer a year, and 25 and then 75 fewer years with HIV. 2002 is worth 0.8."""
    programme = {"type": "blood-screening", "routes": "travel", "efficacy": 1e-9, "cost_per_year": 2}
    variants = {
        "free": HALVED,
        "paid": HALVED | {"interventions": [programme]},
        "worse": {"outside.travel.count": 150},
        "cheaper": {"economics.costs.infection": {2001: 3, 2002: 1}},
    }
    found = compare(TOWN | {"economics": PRICES}, variants, **ALONE)
    years, infections = 25 + 0.8 * 75, 50 + 0.8 * 50
    saved, spent = 10 * years + 3 * infections, found.coverage.groupby("year")["cost"].mean() @ [1, 0.8]
    assert spent > saved
    assert (found.base_year, found.discount) == (2001, 0.25)
    assert by_measure(found.economics.query("scenario == 'paid'"), "difference") == pytest.approx(
        {
            "cost_of_programmes": spent,
            "cost_of_untreated_hiv": -10 * years,
            "cost_of_infections": -3 * infections,
            "total_cost": spent - saved,
            "years_lived_with_disability": -0.2 * years,
            "dalys": -0.2 * years,
        }
    )
    ratios = by_measure(found.efficiency.query("scenario == 'paid'"), "estimate")
    assert ratios["cost_per_daly_averted"] == pytest.approx((spent - saved) / (0.2 * years))
    assert ratios["cost_per_infection_averted"] == pytest.approx((spent - saved) / infections)
    verdicts = found.efficiency.query("measure == 'cost_per_daly_averted'")["verdict"]
    assert verdicts.tolist() == ["saves money", "trade-off", "dominated", "saves money"]
    cheaper = by_measure(found.effects.query("scenario == 'cheaper'"), "difference")
    assert (cheaper["total_cost"], cheaper["dalys"]) == (pytest.approx(-2 * 100 * 0.8), 0)
    assert shared_steps(found.scenarios["base"], found.scenarios["cheaper"]) == 2


def test_values_begin_with_the_first_change_and_the_argument_replaces_the_discount():
    late = {"outside.travel.count": {2001: 100, 2002: 50}}
    found = compare(TOWN | {"economics": PRICES}, [late], **ALONE)
    assert found.base_year == 2002
    assert by_measure(found.economics, "baseline")["cost_of_infections"] == pytest.approx(300)
    found = compare(TOWN | {"economics": PRICES | {"base_year": 2001}}, [late], discount=0.5, **ALONE)
    assert by_measure(found.economics, "difference")["cost_of_infections"] == pytest.approx(-150 / 1.5)
    assert found.scenarios["base"].to_dict()["economics"]["discount"] == found.discount == 0.5


def test_a_price_can_be_drawn():
    draws = [{"economics.costs.infection": price} for price in (1, 5)]
    found = compare(TOWN | {"economics": {"costs": {"infection": 0}}, "draws": draws}, [HALVED], **ALONE)
    cost = found.effects.set_index("measure").loc["total_cost"]
    assert cost["low"] < cost["difference"] == pytest.approx(-300)


def test_years_of_life_lost_are_the_life_years_of_the_same_people_without_those_of_extra_entrants():
    clock = {"type": "hazards", "hazards": [50]}
    base = TOWN | {"end": 2006, "population": {"size": 4000}, "outside": {"travel": {"count": 200}}}
    base |= {"clocks": {"aids": clock, "death": clock}, "economics": {"disability": WEIGHTS}, "replicates": 1}
    closed, growing = (compare(each, [HALVED], **ALONE) for each in (base, base | {"entry": {"rate": 0.2}}))
    gained, lost = by_measure(closed.effects, "difference"), by_measure(closed.economics, "difference")
    assert gained["life_years"] == pytest.approx(-lost["years_of_life_lost"]) != 0
    assert by_measure(growing.effects, "difference")["life_years"] > 1.2 * gained["life_years"]
    assert by_measure(growing.economics, "difference") == pytest.approx(lost)


@pytest.mark.parametrize(
    "variant",
    [
        {"prep": {"coverage": 0.5, "efficacy": 1}},
        {"interventions": [{"type": "prep", "coverage": 0.5, "efficacy": 1}]},
    ],
    ids=["section", "programme"],
)
def test_the_number_needed_to_treat_is_one_over_the_risk_removed(variant):
    base = TOWN | {"end": 2001, "population": {"size": 20_000}, "outside": {"travel": {"rate": -log(0.8)}}}
    found = compare(base, [variant], discount=0.25, replicates=3, **ALONE)
    row = found.efficiency.set_index("measure").loc["person_years_on_prep_per_infection_averted"]
    assert row["estimate"] == pytest.approx(1 / 0.2, rel=4 * sqrt(0.8 / (3 * 2000)))
    assert row["low"] < row["estimate"] < row["high"] < inf
    assert by_measure(found.effects, "difference")["person_years_on_prep"] == pytest.approx(10_000, abs=2)
    assert by_measure(found.by("sex").query("sex == 'male'"), "difference")["person_years_on_prep"] > 4000


@pytest.mark.parametrize("years", [[5, 5, 5], [0, 9, 1], [-10, 32, 4]])
def test_a_ratio_has_no_upper_end_if_nothing_may_be_averted(years):
    assert ratio_of_means(pd.Series(years, dtype=float), pd.Series([-1.0, 8, 2]))[2] == inf


@pytest.mark.parametrize(
    ("spent", "gained", "verdict"),
    [
        ([5, 6, 7], [5, 6, 7], "trade-off"),
        ([-5, -6, -7], [5, 6, 7], "saves money"),
        ([-5, 6, -7], [5, 6, 7], "may save money"),
        ([5, 6, 7], [-5, -6, -7], "dominated"),
        ([5, 6, 7], [0, 0, 0], "dominated"),
        ([-5, -6, -7], [-5, -6, -7], "cheaper but worse"),
        ([5, 6, 7], [-5, 6, -7], "unclear"),
        ([-5], [5], "unclear"),
    ],
)
def test_a_verdict_needs_intervals_that_bear_it_out(spent, gained, verdict):
    assert ratio_verdict(pd.Series(spent, dtype=float), pd.Series(gained, dtype=float), "money") == verdict


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"discount": 3}, r"economics.discount.*written 3%"),
        ({"discount": 1}, r"economics.discount.*written 1%"),
        ({"disability.on_art": 8}, r"economics.disability.on_art.*written 8%"),
        ({"disability.on_art": [{"value": 0.5}, {"times": 4}]}, r"economics.disability.on_art.*reaches 2"),
        ({"disability.on_art": None}, r"economics.disability.on_art.*needed"),
        ({"costs.art_year": -1}, r"economics.costs.art_year.*at least 0"),
        ({"costs.art_year": [{"where": {"hiv": "aids"}, "value": 1}]}, r"art_year.0.where.*not by hiv"),
        ({"costs.art_year": {2001: 1, 2001.5: 2}}, r"art_year.*whole years"),
        ({"life_expectancy": [{"where": {"age": [0, 79]}, "value": 1}]}, r"life_expectancy.*age 80"),
        ({"life_expectancy": 30, "disability": None}, r"life_expectancy.*need `disability`"),
        ({"base_year": 25}, r"base_year.*calendar year"),
    ],
)
def test_bad_economics_is_refused_by_its_key(change, message):
    settings = {f"economics.{key}": value for key, value in change.items()}
    with pytest.raises(hivmix.InputError, match=message):
        compare(hivmix.Scenario(TOWN | {"economics": PRICES}, set=settings), [HALVED], **ALONE)


@pytest.mark.parametrize(
    ("base", "variant", "message"),
    [
        ({}, {"economics": PRICES}, "only one of them has `economics`"),
        ({"economics": PRICES}, {"economics.discount": 0.1}, "another economics.discount"),
        ({"economics": PRICES}, {"economics.life_expectancy": 30}, "only one of them has economics.life_exp"),
        ({"economics": PRICES, "draws": [{"economics.discount": 0.1}]}, HALVED, "not its other keys"),
    ],
)
def test_scenarios_are_valued_by_one_method(base, variant, message):
    with pytest.raises(hivmix.InputError, match=message):
        compare(TOWN | base, [variant], **ALONE)


def test_prep_with_no_price_gets_a_warning():
    with pytest.warns(hivmix.InputWarning, match="economics.costs.prep_year"):
        compare(TOWN | {"economics": PRICES}, [{"prep": {"coverage": 0.5, "efficacy": 1}}], **ALONE)


def test_the_command_gives_words_where_a_ratio_would_mislead(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hivmix.charts.lines", lambda *_, **__: None)  # slow, and tested elsewhere
    prep = {"prep": {"coverage": 0.5, "efficacy": 1}, "economics.costs.prep_year": 50}
    base = hivmix.Scenario(TOWN | {"economics": PRICES, "replicates": 4})
    for name, change in {"town": {}, "free": HALVED, "prep": HALVED | prep}.items():
        (tmp_path / f"{name}.yaml").write_text(base.with_settings(change).to_yaml())
    assert main(["compare", "town.yaml", "free.yaml", "prep.yaml", "--workers", "1", "--out", "out"]) == 0
    ratios = pd.read_csv("out/efficiency.csv").set_index(["scenario", "measure"])["estimate"]
    page = (tmp_path / "out/report.html").read_text()
    for text in (" ".join(capsys.readouterr().out.split()), page):
        assert "It saves money and averts DALYs." in text
        assert "more years on PrEP (95% interval" in text
        assert "Each DALY averted costs about" in text
        assert "a year on PrEP costs 50" in text
    assert ratios["free", "cost_per_daly_averted"] == pytest.approx(-(10 * 85 + 3 * 90) / 17)
    assert "-65.9" not in page and "-66<" not in page
    assert "discounted at 25.0% a year to 2001" in page
    assert "total_cost" in set(pd.read_csv("out/economics.csv")["measure"])

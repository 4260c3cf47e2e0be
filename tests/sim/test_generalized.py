"""The bundled scenario `generalized`."""

import pandas as pd
import pytest

import hivmix
from hivmix.aggregate.palloni import VitalRates
from hivmix.configs import FOLDER


def test_its_tables_are_the_bundled_vital_rates():
    vital, tables = VitalRates.sub_saharan(), FOLDER / "scenarios" / "tables"
    deaths = pd.read_csv(tables / "ssa_deaths_1980.csv").set_index(["sex", "age"])["value"]
    assert deaths["female"].to_dict() == pytest.approx(vital.female_mortality, rel=1e-5)
    assert deaths["male"].to_dict() == pytest.approx(vital.male_mortality, rel=1e-5)
    assert [*pd.read_csv(tables / "ssa_fertility_1980.csv")["value"], 0] == list(vital.fertility.values())


def test_every_route_infects_and_the_epidemic_grows():
    results = hivmix.run("generalized", agents=30_000, until=1992, threads=1)
    assert set(results.by_route["route"]) == {"main", "casual", "mother-to-child"}
    living = results.summary("living_with_hiv")["mean"]
    assert living.iloc[-1] > 4 * living.iloc[0]


@pytest.mark.parametrize(("fertility", "grows"), [(0.2, True), (0.05, False)])
def test_partners_are_found_as_the_population_grows_or_shrinks(fertility, grows):
    changes = {"end": 2025, "births.fertility": [{"where": {"age": [15, 44]}, "value": fertility}]}
    model = hivmix.Model("generalized", agents=30_000, seed=1, set=changes, threads=1).run()
    people, pairs = model.population.table().set_index("id"), model.population.partnerships(layers="main")
    assert (len(people) > 30_000) == grows
    layer, wanted = hivmix.Scenario("generalized").to_dict()["layers"]["main"], pd.Series(0.0, people.index)
    for line in layer["degree"]:
        wanted.loc[model.population.ids(line["where"])] = line["value"]
    by_sex = wanted.loc[model.population.ids(layer["where"])].groupby(people["sex"], observed=True).sum()
    assert len(pairs) == pytest.approx(by_sex.prod() ** 0.5, rel=0.03)  # the sexes meet halfway
    gaps = people["age"][pairs["a"]].to_numpy() - people["age"][pairs["b"]].to_numpy()
    assert gaps.mean() == pytest.approx(5, abs=4 * gaps.std() / len(gaps) ** 0.5)

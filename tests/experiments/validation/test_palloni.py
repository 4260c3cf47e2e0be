from hivmix.aggregate.palloni import AgeModel
from hivmix.aggregate.published import published_table
from hivmix.experiments.validation import palloni
from hivmix.experiments.validation.cells import within_tolerance


def test_the_projection_settles_on_equation_4_and_printed_cells_are_kept():
    table = palloni.aggregate_cells()
    checked = table[table["reproducible"] & table["expected"].notna()]
    assert len(checked) == 12
    assert within_tolerance(checked).all()
    for number, name in {"2a": "table2a_estimated", "3": "table3_constrained_models"}.items():
        assert table[table["table"] == number]["published"].count() == len(published_table("palloni", name))


def test_a_tenth_more_infection_fails(monkeypatch):
    def raised(*, force, **rest):
        return AgeModel(force={age: 1.1 * rate for age, rate in force.items()}, **rest)

    monkeypatch.setattr(palloni, "AgeModel", raised)
    assert not within_tolerance(palloni._steady_state("raised", 0.02, 0.5)).any()

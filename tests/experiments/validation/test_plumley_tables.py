from hivmix.aggregate.plumley import infection_risk
from hivmix.experiments.validation import plumley_tables
from hivmix.experiments.validation.cells import within_tolerance


def test_every_cell_but_one_is_met_to_its_printed_digit():
    table = plumley_tables.aggregate_cells()
    sizes = {"3": 120, "4": 9, "5": 8, "7": 585, "8": 315, "35": 19, "36": 105}
    assert table["table"].value_counts().to_dict() == sizes
    assert within_tolerance(table).equals(table["reproducible"].rename(None))
    assert (~table["reproducible"]).sum() == 1


def test_a_tenth_more_risk_fails(monkeypatch):
    def raised(*, per_act, **rest):
        return infection_risk(per_act=1.1 * per_act, **rest)

    monkeypatch.setattr(plumley_tables, "infection_risk", raised)
    assert not within_tolerance(plumley_tables.aggregate_cells().query("table == '35'")).any()

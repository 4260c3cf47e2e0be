"""Aggregate against published for the Society of Actuaries, Artzrouni and Heilig, and Bloom and Glied."""

from dataclasses import replace
from functools import cache

import pandas as pd
import pytest

from hivmix.aggregate import soa as soa_model
from hivmix.experiments.validation import artzrouni_heilig, bloom_glied, soa
from hivmix.experiments.validation.cells import COLUMNS, cells, with_errata, within_tolerance


@cache
def table_of(paper):
    table = paper.aggregate_cells()
    return table.assign(error=(table["aggregate"] - table["expected"]).abs())


@pytest.mark.parametrize(
    ("paper", "size", "unreproducible"),
    [(soa, 11_154, 8), (artzrouni_heilig, 1001, 30), (bloom_glied, 204, 106)],
)
def test_every_cell_is_met_or_shown_with_its_reason(paper, size, unreproducible):
    table = table_of(paper)
    assert list(table.columns[:-1]) == COLUMNS
    assert (len(table), (~table["reproducible"]).sum()) == (size, unreproducible)
    assert (
        table[table["reproducible"] & table["expected"].notna() & ~within_tolerance(table)].to_dict("records")
        == []
    )


def test_soa_high_and_low_to_the_person_and_middle_within_30_a_year():
    table = table_of(soa)
    assert table[table["table"].str.fullmatch("[BC][124]")]["error"].max() <= 0.5
    yearly = table["table"].str.fullmatch("A[124]") & ~table["measure"].str.startswith("cumulative")
    assert table[yearly]["error"].max() <= 30


def test_soa_rates_to_the_printed_digit():
    rates = table_of(soa).query("measure == 'deaths_per_thousand' and table != 'testing example'")
    assert (len(rates), ((rates["aggregate"] - rates["published"]).abs() <= 0.0005).sum()) == (7470, 7463)


def test_soa_testing_example():
    assert table_of(soa).query("table == 'testing example'")["aggregate"].round(3).tolist() == [1.752, 0.891]


def test_soa_cells_fail_when_a_clock_is_a_year_longer(monkeypatch):
    original = soa_model.published_epidemic

    def slower(*args, **options):
        epidemic = original(*args, **options)
        return replace(
            epidemic, incubation=replace(epidemic.incubation, median=epidemic.incubation.median + 1)
        )

    monkeypatch.setattr(soa_model, "published_epidemic", slower)
    assert within_tolerance(soa.aggregate_cells()).mean() < 0.5


def test_artzrouni_heilig_tables_2_within_a_case():
    table = table_of(artzrouni_heilig).query("table.str.startswith('2')")
    assert len(table) == 861
    assert table["error"].max() <= 1


def test_our_fits_beat_artzrouni_and_heiligs_by_their_criterion():
    fits = artzrouni_heilig.compare_fits()
    assert len(fits) == 10
    assert (fits["optimum_score"] < fits["published_score"]).all()
    independent = [32081, 14640, 9119, 22074, 15401]
    assert fits.query("median == 8")["optimum_total"].tolist() == pytest.approx(independent, abs=1)


def test_bloom_glied_all_36_index_values():
    index = table_of(bloom_glied).query("table == '4'")
    assert (len(index), within_tolerance(index).sum()) == (36, 36)


def test_cells_refuse_a_missing_reason_a_repeated_key_and_a_stray_erratum():
    part = pd.DataFrame([{"table": "1", "measure": "cases", "published": 1, "aggregate": 1, "tolerance": 0}])
    with pytest.raises(ValueError, match="lack a note"):
        cells("soa", [part.assign(expected=2)])
    with pytest.raises(ValueError, match="share a key"):
        cells("soa", [part, part])
    with pytest.raises(ValueError, match="match no cell"):
        with_errata(cells("soa", [part]), part.assign(published=7, expected=2, note="Misprint."))

"""Agreement with answers computed in R, which may not ship with the project."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

from hivmix.configs import FOLDER
from hivmix.methods import adjust_delay, fit
from hivmix.methods.backprojection import back_project

DATA = Path(__file__).resolve().parents[4] / "shared" / "data"
pytestmark = [
    pytest.mark.skipif(not DATA.is_dir(), reason="the reference answers are not distributed"),
    pytest.mark.filterwarnings("ignore::hivmix.errors.InputWarning"),
]


@pytest.mark.parametrize(
    "path", [DATA / "ew_delay_triangle.csv", FOLDER / "examples/england_wales_delays.csv"]
)
def test_england_and_wales_adjusted_totals(path):
    expected, table = pd.read_csv(DATA / "ref_ew_delay_adjusted.csv"), adjust_delay(path).adjusted
    assert table["reported"].tolist() == expected["reported_all"].tolist()
    np.testing.assert_allclose(table["adjusted"], expected["adjusted_total"], atol=1e-4, rtol=0)


@pytest.mark.parametrize("curve", ["log-linear", "log-quadratic"])
def test_belgian_trends(curve):
    expected = pd.read_csv(DATA / "ref_belgium_extrapolation.csv")
    table = fit(
        "trend", DATA / "belgium_aids_annual.csv", curve=curve, until=expected["year"].max()
    ).estimates
    np.testing.assert_allclose(table["cases"], expected[curve.replace("-", "")], atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("column", "smoothing", "tolerance"),
    [("em_k0_eps005", 0, 0.005), ("ems_k2_eps005", 0.25, 0.005), ("ems_k2_converged", 0.25, 1e-10)],
)
def test_back_projection_example(column, smoothing, tolerance):
    example = pd.read_csv(DATA / "ref_backproj_example.csv")
    design = linalg.toeplitz(example["incubation_pmf"], np.zeros(len(example)))
    found = back_project(example["onsets"].to_numpy(float), design, smoothing=smoothing, tolerance=tolerance)
    np.testing.assert_allclose(found, example[column], rtol=1e-6, atol=1e-12)

"""Damaged tables give a result or our own error, and nothing else."""

import io
import os
import random
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

from hivmix.errors import InputError
from hivmix.files.series import read_series
from hivmix.files.tables import read_rows
from hivmix.methods import adjust_delay

TRIALS = int(os.environ.get("HIVMIX_FUZZ_TRIALS", "400"))
ROWS = partial(read_rows, numbers=["year", "value"], labels=["sex"])
SAMPLES = [
    (ROWS, "sex,year,value\nmale,1987,0.5\nfemale,1988,1200\n"),
    (read_series, "sex;year;quarter;cases\nm;1987;4;1.200\nm;1988;1;7\nf;1987;4;3,5\nf;1988;1;9\n"),
    (partial(read_series, by=[]), "country,1987,1988,1989\nA,1,2,3\nB,4,5,6\n"),
    (adjust_delay, "year,0,1,2\n1987,5,3,1\n1988,6,2,\n1989,7,,\n"),
    (adjust_delay, "year,delay,cases,incomplete\n1987,0,5,0\n1987,1,3,0\n1988,0,6,0\n1988,1,1,1\n"),
    (adjust_delay, "diagnosis,report\n1987-01-15,1987-02-20\n1987-02-02,1987-06-30\n1987-05-05,1987-05-06\n"),
    (adjust_delay, "year,cases,lag factor\n1987,50,0.9\n1988,40,0.5\n"),
]
PIECES = [
    *",;\t|\"\n\r \x00\ufeff%-.*²٣'",
    *(
        "",
        "0",
        "1",
        "1e11",
        "1e308",
        "1e-320",
        "9" * 5000,
        "NA",
        "<5",
        "Total",
        "Source: x",
        "sep=\n",
        "pre 1987",
    ),
    *("1900", "2199", "1987Q1", "31/02/1987", "2199-12-31", "year", "delay", "cases", "report", "sex", "dud"),
]


def damaged(text, rng):
    parts = re.split(r"([,;\n])", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(parts))
        parts[at : at + rng.choice([0, 1, 1, 1, 4])] = [rng.choice(rng.choice([PIECES, parts]))]
    return "".join(parts).encode(rng.choice(["utf-8"] * 4 + ["utf-16", "cp1252"]), "replace")


def refusals(read, contents, path):
    refused = 0
    for content in contents:
        path.write_bytes(content)
        try:
            result = read(path)
        except InputError as error:
            assert len(str(error)) < 1000
            refused += 1
        else:
            assert read is not adjust_delay or np.isfinite(result.adjusted.iloc[:, 1:]).all(axis=None)
    return refused


@pytest.mark.filterwarnings("ignore::hivmix.errors.InputWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(("read", "text"), SAMPLES, ids=range(len(SAMPLES)))
def test_damaged_text(tmp_path, read, text):
    rng = random.Random(1)
    assert 0 < refusals(read, (damaged(text, rng) for _ in range(TRIALS)), tmp_path / "t.csv") < TRIALS


def test_damaged_workbooks(tmp_path):
    pd.DataFrame({"year": [1987, 1988], "cases": [1, 2]}).to_excel(book := io.BytesIO(), index=False)
    rng, whole = random.Random(1), book.getvalue()
    places = (rng.randrange(len(whole)) for _ in range(TRIALS))
    contents = (whole[:at] + rng.randbytes(2) + whole[at + 2 :] for at in places)
    assert 0 < refusals(read_series, contents, tmp_path / "t.xlsx") < TRIALS

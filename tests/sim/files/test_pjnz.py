"""Reading Spectrum's files: what is refused, what is forgiven, and what is named as left out."""

import re
import struct
import zipfile

import numpy as np
import pytest
from spectrum_files import YEARS, blocks_of, country, text_of, write

from hivmix.errors import InputError
from hivmix.files import pjnz
from hivmix.files.beers import single_ages
from hivmix.scenario.sources import read_source

BLOCKS = blocks_of(country())
TEXT = text_of(BLOCKS)


def read(path, blocks=BLOCKS, **more):
    return read_source(write(path / "a.PJNZ", blocks, **more)).data


def with_cell(tag, row, column, value):
    first, rows = BLOCKS[tag]
    rows = [list(each) for each in rows]
    rows[row - first][column] = value
    return BLOCKS | {tag: (first, rows)}


def without(*tags):
    return {tag: block for tag, block in BLOCKS.items() if tag not in tags}


def patched(path, offset, layout, value):
    """Change a field of the first member's entry in the zip's directory."""
    data = bytearray(write(path, BLOCKS).read_bytes())
    struct.pack_into(layout, data, data.index(b"PK\x01\x02") + offset, value)
    path.write_bytes(data)


def zipped(path, names, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name in names:
            archive.writestr(name, TEXT)


def scrambled(path):
    data = write(path, BLOCKS).read_bytes()
    path.write_bytes(data[:5000] + data[5000:5100][::-1] + data[5100:])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: path.write_text(TEXT), "is damaged or is not one"),
        (lambda path: path.write_bytes(b""), "is damaged or is not one"),
        (lambda path: path.write_bytes(write(path, BLOCKS).read_bytes()[:9000]), "is damaged"),
        (scrambled, "is damaged"),
        (lambda path: zipped(path, ["a.PJN"]), "no member whose name ends in .DP"),
        (lambda path: zipped(path, ["a.DP", "b.DP"]), "2 members"),
        (lambda path: zipped(path, ["a.DP"], zipfile.ZIP_BZIP2), "Zip it again"),
        (lambda path: patched(path, 8, "<H", 1), "encrypted"),
        (lambda path: patched(path, 24, "<I", pjnz.MOST_BYTES + 1), "more than the limit of 100 MB"),
        (lambda path: patched(path, 24, "<I", 1000), "is damaged"),  # it unpacks to more than it declares
    ],
)
def test_a_bad_zip_is_refused_by_name(tmp_path, make, message):
    make(tmp_path / "bad.pjnz")
    with pytest.raises(InputError, match=rf"bad\.pjnz: .*{message}"):
        read_source(tmp_path / "bad.pjnz")


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (TEXT.replace("FirstYear MV2", "FirstYear MV"), "2016 or earlier"),
        (without("SurvRate MV2"), "no block <SurvRate MV2>"),
        (without("IncidenceByFit MV4"), "no block <IncidenceByFit MV4> or <IncidenceInput MV>"),
        (BLOCKS | {"DistOfHIV MV2": (3, BLOCKS["DistOfHIV MV2"][1][:20])}, "ends at row 22, and row 23"),
        (BLOCKS | {"HIVSexRatio MV": (3, [[1.2] * 4])}, "<HIVSexRatio MV>, row 3: value 5 of 11 is missing"),
        (with_cell("SurvRate MV2", 40, 2, -9999), r"row 40: value 3 of 11 is missing \(-9999\)"),
        (with_cell("SurvRate MV2", 40, 2, 98), "is '98', and should be a number from 0 to 1"),
        (with_cell("IncidenceByFit MV4", 3, 2, "NaN"), "is 'NaN', and should be a number"),
        (with_cell("FinalYear MV2", 2, 0, 1990), "<FinalYear MV2>"),
        (with_cell("ValidVers MV", 2, 0, "new"), "'new' is not a version"),
        (with_cell("AdultDistNewInfectionsCD4 MV", 3, 0, 3), "add up to 73%"),
        (BLOCKS | {"BigPop MV3": (3, [[9] + [0] * 10] * 162)}, "no adults in 1996. Project it"),
    ],
    ids=lambda given: given[:30] if isinstance(given, str) else "",
)
def test_a_bad_block_is_refused_by_name(tmp_path, blocks, message):
    with pytest.raises(InputError, match=rf"a\.PJNZ: .*{message}"):
        read(tmp_path, blocks)


@pytest.mark.parametrize(
    ("cell", "title"),
    [
        ("6,19", "6.19: ages 15 and over, with stocks at 30 June"),
        ('"6,2"', "6.2: ages 15 and over, with stocks at 31 December"),
        ("6.43 Beta 11", "6.43: ages 15 and over, with stocks at 31 December"),
        ("6,43 Beta 11", "6.43: ages 15 and over, with stocks at 31 December"),
    ],
)
def test_the_version_says_when_a_year_ends(tmp_path, cell, title):
    assert (
        read(tmp_path, TEXT.replace(",6.35\r", f",{cell}\r"))["title"]
        == f"Côte d'Essai, from Spectrum {title}"
    )


def test_other_spellings_give_the_same_scenario(tmp_path):
    plain = read(tmp_path)
    assert "not_modelled" not in plain
    assert read(tmp_path, TEXT.replace("\r\n", "\n \n").replace("<End>,,,", "")) == plain
    assert read(tmp_path, TEXT.replace(",", ";").replace(".", ",")) == plain
    assert read(tmp_path, with_cell("NewARTPatAlloc MV", 2, 0, "0,3")) == plain
    assert read(tmp_path, others=["__MACOSX/._Essai.DP"]) == plain
    zipped(tmp_path / "b.PjNz", ["folder/b.dp"])
    assert read_source(tmp_path / "b.PjNz").data == plain


def test_no_value_is_never_taken_for_a_number(tmp_path):
    stop = read(tmp_path, with_cell("PercLostFollowup MV", 2, 4, -9999))["care"]["treatment"]["stop"]
    assert stop == pytest.approx({1996: -np.log(0.92), 1999: 0, 2000: -np.log(0.92)})
    men, _ = read(tmp_path, with_cell("HAARTBySex MV", 4, 6, -9999))["care"]["targets"]["on_art"]["count"]
    assert set(YEARS) - set(men["value"]) == {2001}
    late = BLOCKS | {"HAARTBySex MV": (4, [[-9999] * 10 + [50]] * 2)}
    assert read(tmp_path, late)["care"]["targets"]["on_art"]["count"][0]["value"][2004] == 0
    men, _ = read(tmp_path, with_cell("HIVBySingleAge MV2", 40, 6, -9999))["observed"]["living_with_hiv"]
    assert set(YEARS) - set(men["value"]) == {2001}
    assert "on_art" not in read(tmp_path, without("OnARTBySingleAge MV"))["observed"]


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        (BLOCKS | {"ARTCoverageSelection MV": (2, [[2]])}, "<ARTCoverageSelection MV>"),
        (BLOCKS | {"MedCD4CountInit MV": (2, [[0] * 9 + [180, -9999]])}, "the median CD4 count"),
        (BLOCKS | {"RegionalAdjustPopCBState MV": (2, [[1]])}, "adjustment of the population"),
        (BLOCKS | {"HIVMigrantsByAgeSex MV": (3, [[0] * 11] * 33 + [[0, 7]])}, "migrants with HIV"),
        (BLOCKS | {"OffARTMortRateMultiplier MV": (2, [[1.5]])}, "those who have stopped ART"),
        (with_cell("CD4ThreshHoldAdults MV", 2, 5, 300), "threshold of 300.*below 250"),
        (with_cell("HIVBySingleAge MV2", 40, 0, 50), "already in the first year"),
        (with_cell("ValidVers MV", 2, 0, 7.01), "Spectrum 7.01"),
        (without("ChAged14ByCD4Cat MV"), "children with HIV who reach 15"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_setting_that_is_left_out_is_named(tmp_path, blocks, words):
    (line,) = read(tmp_path, blocks)["not_modelled"]
    assert re.search(words, line)


def test_beers_keeps_each_groups_total_and_a_straight_line():
    line = 100.0 - np.arange(81)
    groups = np.append(line[:80].reshape(16, 5).sum(axis=1), line[80])
    assert np.allclose(single_ages(groups[:, None])[:, 0], line)
    weights = single_ages(np.eye(17))
    assert np.allclose(weights[:80].reshape(16, 5, 17).sum(axis=1), np.eye(17)[:16])

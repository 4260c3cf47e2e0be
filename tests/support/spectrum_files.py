"""Spectrum files of a made-up country, in the layouts of several versions.

Their stored results come from `reference_spectrum`, which shares nothing with the reader or the models.
"""

import csv
import io
import zipfile
from types import SimpleNamespace

import numpy as np
from reference_spectrum import stored_by

YEARS = np.arange(1995, 2006)
_T = np.arange(len(YEARS))
_BAND = np.array([1, 1.2, 1.4, 1.7])[:, None]
_SEX = np.array([1, 0.85])[:, None, None]


def country(**changes):
    """Return the inputs, as Spectrum has them. The epidemic is fierce, so that ten years show every rule."""
    ages, groups, steady = np.arange(82), np.arange(17), np.ones(len(YEARS))
    on_art = np.array([0.03, 0.04, 0.05, 0.07, 0.1, 0.18, 0.3]) * _BAND * _SEX
    inputs = {
        "version": 6.35,
        "first_population": np.array([[1000], [1100]]) * 6 * np.exp(-0.03 * ages[:81]),
        "aged_14": np.array([[4000], [4300]]) * 1.03**_T,
        "survival": np.exp(-(0.004 + 1e-4 * np.exp(0.09 * ages))[:, None] * _SEX * 0.99**_T),
        "tfr": 6 - 0.1 * _T,
        "asfr": np.array([12, 22, 22, 18, 14, 8, 3.0])[:, None] * steady,
        "migrants": np.array([[4000], [2500]]) * np.cos(_T),
        "migrant_ages": np.exp(-(((groups - 5) / 4) ** 2))[:, None] * _SEX * steady,
        "incidence": 7 * np.exp(-0.15 * _T),
        "adjustment": 1 + 0.1 * np.sin(_T),
        "all_adults": 0,
        "sex_ratio": 1.1 + 0.05 * _T,
        "by_age": (np.exp(-(((groups - 5) / 3.5) ** 2)) * (groups > 2))[:, None] * _SEX * steady,
        "first_stage": np.broadcast_to([30, 20, 15, 10, 15, 6, 4.0], (2, 4, 7)),
        "progression": np.array([0.3, 0.5, 0.6, 1.0, 0.5, 0.8, 0]) * _BAND * _SEX,
        "mortality": np.array([0.004, 0.01, 0.02, 0.04, 0.1, 0.3, 0.9]) * _BAND * _SEX,
        "mortality_on_art": np.array([on_art, 0.4 * on_art, 0.15 * on_art]),
        "trend": np.array([1.2 - 0.02 * _T, 2 - 0.1 * _T]),
        "multiplier": 1.1,
        "excess": None,
        "art": np.array([[900.0], [1400]]) * np.maximum(_T - 2, 0) ** 1.2,
        "is_percent": np.zeros((2, len(YEARS))),
        "art_factor": np.full((2, len(YEARS)), 0.9),
        "factor_flag": 1,
        "reallocated": None,
        "threshold": np.where(_T < 5, 200, np.where(_T < 9, 350, 999)),
        "special": np.array([[1, 10, 2001], [1, 5, 1999], [0, 27, 1999], *[[0, 0, 2000]] * 4]),
        "dropout": 8 * steady,
        "method": 3,
        "weight": 0.3,
        "children": np.arange(1, 85.0).reshape(2, 6, 7, 1) / 20 * (1 + 2 * (np.arange(7) > 3)[:, None] < _T),
    }
    assert set(changes) <= set(inputs)
    return SimpleNamespace(years=YEARS, **inputs | changes)


def blocks_of(c):
    """Return each block as its first row's offset and its rows, in the layout of the country's version."""

    def rows(table):
        return np.reshape(table, (-1, len(YEARS))).tolist()

    def cells(table):
        return np.reshape(table, (-1, 28)).tolist()

    def with_totals(table):
        return rows(np.stack([table.sum(axis=0), *table], axis=1))

    stored = stored_by(c)
    blocks = {
        "FirstYear MV2": (2, [[YEARS[0]]]),
        "FinalYear MV2": (2, [[YEARS[-1]]]),
        "ValidVers MV": (2, [[c.version]]),
        "EPPCountryName MV": (2, [["Côte d'Essai"]]),
        "BigPop MV3": (3, rows(stored["population"])),
        "SurvRate MV2": (3, rows(c.survival)),
        "TFR MV": (2, rows(c.tfr)),
        "ASFR MV": (3, rows(c.asfr)),
        "MigrRate MV2": (4, [c.migrants[0].tolist(), [], c.migrants[1].tolist()]),
        "MigrAgeDist MV2": (3, rows(c.migrant_ages)),
        "IncidenceOptions MV": (2, [[1]]),
        "IncidenceByFit MV4": (2, rows([c.incidence / 2, c.incidence, c.incidence / 3])),
        "IncidenceAdjustmentFactor MV": (2, rows(c.adjustment)),
        "EPPPopulationAges MV": (2, [[c.all_adults]]),
        "HIVSexRatio MV": (3, rows(c.sex_ratio)),
        "DistOfHIV MV2": (3, rows(c.by_age)),
        "AdultDistNewInfectionsCD4 MV": (3, cells(c.first_stage)),
        "AdultAnnRateProgressLowerCD4 MV": (3, cells(c.progression + 9 * (np.arange(7) == 6))),
        "AdultMortByCD4NoART MV": (3, cells(c.mortality)),
        **{
            f"AdultMortByCD4WithART{months} MV2": (2, cells(table))
            for months, table in zip(["0to6", "7to12", "Gt12"], c.mortality_on_art, strict=True)
        },
        "MortalityRates MV2": (2, rows(c.trend)),
        "MortalityRatesMultiplier MV": (2, [[c.multiplier]]),
        "HAARTBySex MV": (3, rows([c.art.sum(axis=0), *c.art])),
        "HAARTBySexPerNum MV": (4, rows(c.is_percent)),
        "AdultARTAdjFactor": (3, rows(c.art_factor)),
        "AdultARTAdjFactorFlag": (2, [[c.factor_flag]]),
        "CD4ThreshHoldAdults MV": (2, rows(c.threshold)),
        "PopsEligTreat MV": (3, c.special.tolist()),
        "PercLostFollowup MV": (2, rows(c.dropout)),
        "NewARTPatAllocationMethod MV2": (2, [[c.method]]),
        "NewARTPatAlloc MV": (2, [[c.weight, 1 - c.weight]]),
        "ChAged14ByCD4Cat MV": (2, rows(c.children)),
        "HIVBySingleAge MV2": (3, rows(stored["living_with_hiv"])),
        "AidsDeathsByAge MV2": (3, rows(stored["aids_deaths"])),
        "NewInfectionsBySingleAge MV": (2, with_totals(stored["new_infections"])),
        "OnARTBySingleAge MV": (2, with_totals(stored["on_art"])),
    }
    if c.excess is not None:
        blocks["AdultNonAIDSExcessMort MV"] = 2, cells(c.excess)
    if c.reallocated is not None:
        blocks["AdultPatsAllocToFromOtherRegion"] = 3, rows(c.reallocated)
    if c.version < 5.8:
        men, women = map(rows, stored["population"])
        blocks["BigPop MV2"] = 3, men + rows(np.ones((162, len(YEARS)))) + women
        blocks["IncidenceInput MV"] = 2, rows(c.incidence * c.adjustment)
        blocks["HIVSexRatio MV"] = 2, rows(c.sex_ratio)
        blocks["MortalityRates MV"] = 2, rows(c.trend[0] * c.multiplier)
        blocks["HAARTBySex MV"] = 4, rows(c.art * c.art_factor)
        later = ("BigPop MV3", "IncidenceByFit", "IncidenceOptions", "IncidenceAdj", "MortalityRates MV2")
        later += ("MortalityRatesMultiplier", "AdultARTAdj", "NewARTPatAllocationMethod")
        blocks = {tag: block for tag, block in blocks.items() if not tag.startswith(later)}
    elif c.version < 5.9:
        del blocks["HIVSexRatio MV"]
        blocks["IncEpidemicRGIdx MV"] = 2, [[2]]
        blocks["SexRatioByEpidPatt MV"] = 3, rows([c.sex_ratio / 3, c.sex_ratio / 2, c.sex_ratio])
    return blocks


def text_of(blocks):
    """Return the text of a .DP member."""
    text = io.StringIO()
    lines = csv.writer(text)
    lines.writerow(["\ufeffTag", "Description", "Notes", "Data"])
    for tag, (first, rows) in blocks.items():
        lines.writerows([[f"<{tag}>", "", "", ""], ["", "A note, of\ntwo lines"], *[[""] * 4] * (first - 2)])
        lines.writerows([*(["", "", "", *row] for row in rows), ["<End>", "", "", ""]])
    return text.getvalue()


def write(path, blocks, others=()):
    """Write a file of these blocks, or of this text, with some further, empty members."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("Essai.DP", blocks if isinstance(blocks, str) else text_of(blocks))
        for name in ("Essai.PJN", *others):
            archive.writestr(name, "")
    return path

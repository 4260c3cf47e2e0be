"""What a Spectrum file says of adults, in whichever layout its version has.

Tables have men and then women on their first axis, and the file's years on their last.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from os import PathLike

import numpy as np
import pandas as pd

from hivmix.errors import InputError, InputWarning
from hivmix.files import beers
from hivmix.files.pjnz import Blocks

SEXES = ("male", "female")
FIRST_ADULT_AGE, OPEN_AGE = 15, 80
STAGES = (500, 350, 250, 200, 100, 50, 0)  # the lowest CD4 count in each
AGE_BANDS = (15, 25, 35, 45)  # where each band of the CD4 tables begins
BY_DEATHS, BY_NUMBERS, MIXED, LOWEST_FIRST = range(1, 5)  # the ways to allocate ART

_AGES, _MOST_YEARS = OPEN_AGE + 1, 200
_OLDEST_KNOWN, _FIRST_UNKNOWN = 5.7, 6.5  # versions
_SICKEST_FIRST, _RECOVERY, _CALENDAR_YEARS = 5.73, 6.13, 6.2  # the versions that brought each
_ADULT_STAGE_OF_CHILD = np.array(
    [
        *[[1, 0, 0, 0, 0, 0, 0]] * 3,
        [0, 1, 0, 0, 0, 0, 0],
        [0, 0, 0.6666, 0.3334, 0, 0, 0],
        [0, 0, 0, 0, 0.35, 0.21, 0.44],
    ]
)
_UNTREATED_CLASSES, _DURATIONS = 4, 3  # of children
_BY_SEX_AND_AGE = range(3, 3 + 2 * _AGES)
_WITH_TOTALS = [*range(3, 3 + 3 * _AGES, 3), *range(4, 4 + 3 * _AGES, 3)]
# Each result's layouts, newest first.
_RESULTS: dict[str, dict[str, Sequence[int]]] = {
    "population": {"BigPop MV3": _BY_SEX_AND_AGE, "BigPop MV2": [*range(3, 84), *range(246, 327)]},
    "living_with_hiv": {
        "HIVBySingleAge MV2": _BY_SEX_AND_AGE,
        "HIVBySingleAge MV": [*range(3, 84), *range(85, 166)],
    },
    "new_infections": {"NewInfectionsBySingleAge MV": _WITH_TOTALS},
    "aids_deaths": {
        "AidsDeathsByAge MV2": _BY_SEX_AND_AGE,
        "AidsDeathsByAge MV": [*range(4, 85), *range(86, 167)],
    },
    "on_art": {"OnARTBySingleAge MV": _WITH_TOTALS},
}
# Settings that are left out: a block, its rows, the value at which it does nothing, and what it is.
_SETTINGS_LEFT_OUT = [
    (
        "ARTCoverageSelection MV",
        [2],
        0,
        "ART entered by CD4 count, age or new patients. Totals by sex are used",
    ),
    ("MedCD4CountInit MV", [2], 0, "the median CD4 count at the start of ART. The allocation method is used"),
    ("RegionalAdjustPopCBState MV", [2], 0, "the yearly adjustment of the population to given totals"),
    ("HIVMigrantsByAgeSex MV", range(3, 37), 0, "migrants with HIV entered by hand. All are like residents"),
    (
        "IncreasedLikelihoodOfReinit MV",
        [2],
        1,
        "a different chance of starting ART for those who have stopped",
    ),
    ("OffARTMortRateMultiplier MV", [2], 1, "a different mortality for those who have stopped ART"),
    ("EnterCOVID19Deaths_MV", [3], 0, "deaths from COVID-19, unless the survival ratios include them"),
]


class SpectrumFile:
    """A .PJNZ file's inputs and results.

    Attributes:
        version: That of the program that saved it.
        years: Its years. The first gives the starting state.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self._blocks = blocks = Blocks(path)
        if "FirstYear MV2" not in blocks:
            raise InputError(
                f"{blocks.name}: it has no block <FirstYear MV2>, so it is from Spectrum of 2016 or "
                "earlier, or is no projection. Versions 5.7 to 6.4 can be read: save it again from one."
            )
        first = int(blocks.numbers("FirstYear MV2", [2], 1, least=1000, most=9000)[0, 0])
        last = int(blocks.numbers("FinalYear MV2", [2], 1, least=first + 1, most=first + _MOST_YEARS)[0, 0])
        self.years = np.arange(first, last + 1)
        self.version = self._version()
        self.is_mid_year = self.version < _CALENDAR_YEARS
        self.treats_sickest_first = self.version >= _SICKEST_FIRST
        self.has_recovery = self.version >= _RECOVERY

    def _version(self) -> float:
        # A decimal comma that is not quoted spills into the next cell.
        text = ".".join(filter(None, self._blocks.cells("ValidVers MV", 2)[:2]))
        if not (found := re.search(r"\d{1,3}([.,]\d{1,4})?", text)):
            raise self._blocks.error("ValidVers MV", f"'{text[:40]}' is not a version, such as 6.35.", 2)
        return float(found[0].replace(",", "."))

    def _yearly(self, tag: str, rows: Sequence[int], **how: float) -> np.ndarray:
        return self._blocks.numbers(tag, rows, len(self.years), **how)

    def _yearly_or(self, default: float, tag: str, rows: Sequence[int], **limits: float) -> np.ndarray:
        return self._blocks.optional(tag, rows, len(self.years), default, **limits)

    def _setting(self, tag: str, default: float, **limits: float) -> float:
        return float(self._blocks.optional(tag, [2], 1, default, **limits)[0, 0])

    def _by_stage(self, tag: str, first_row: int, rows: int = 2, **how: float) -> np.ndarray:
        """Return a table by row, age band and CD4 stage."""
        cells = self._blocks.numbers(
            tag, range(first_row, first_row + rows), len(AGE_BANDS) * len(STAGES), **how
        )
        return cells.reshape(rows, len(AGE_BANDS), len(STAGES))

    @property
    def country(self) -> str:
        """The country's name, if the file has it."""
        return (
            self._blocks.cells("EPPCountryName MV", 2)[0][:100]
            if self._blocks.has_row("EPPCountryName MV", 2)
            else ""
        )

    # Demography

    @cached_property
    def results(self) -> dict[str, np.ndarray]:
        """Those that the file has, by sex, single age and year, under the names of our measures."""
        tables, blocks = {}, self._blocks
        for measure, layouts in _RESULTS.items():
            if measure == "population" or any(tag in blocks for tag in layouts):
                tag = blocks.first_of(*layouts)
                how = {"least": -1e12} | ({} if measure == "population" else {"blank": np.nan})
                tables[measure] = self._yearly(tag, layouts[tag], **how).reshape(2, _AGES, -1).clip(min=0)
        if not (adults := tables["population"][:, FIRST_ADULT_AGE:].sum(axis=(0, 1))).all():
            message = (
                f"there are no adults in {self.years[adults.argmin()]}. Project it in Spectrum, and save it."
            )
            raise blocks.error(blocks.first_of(*_RESULTS["population"]), message)
        return tables

    def survival(self) -> np.ndarray:
        """Return the ratios without HIV: into each age from 0 to 80, and then within 80 and over."""
        return self._yearly("SurvRate MV2", range(3, 3 + 2 * (_AGES + 1)), most=1).reshape(2, _AGES + 1, -1)

    def fertility(self) -> np.ndarray:
        """Return the births a year to a woman in each five-year group from 15 to 49."""
        return np.asarray(_shares(self._yearly("ASFR MV", range(3, 10))) * self._yearly("TFR MV", [2]) / 5)

    def migrants(self) -> np.ndarray:
        """Return net migrants by their age at the end of the year."""
        totals = self._yearly("MigrRate MV2", [4, 6], least=-1e12, blank=0)
        shares = _shares(self._by_group("MigrAgeDist MV2", least=-1e12, blank=0))
        migrants = beers.single_ages(shares * totals[:, None])
        if not self.is_mid_year:
            return migrants
        # Half have a birthday after they move, and all meet half a year's mortality.
        aged = (migrants + np.pad(migrants, [(0, 0), (1, 0), (0, 0)])[:, :-1]) / 2
        aged[:, -1] += migrants[:, -1] / 2
        return np.asarray(aged * (1 + np.delete(self.survival(), OPEN_AGE, axis=1)) / 2)

    def _by_group(self, tag: str, **how: float) -> np.ndarray:
        return self._yearly(tag, range(3, 3 + 2 * beers.GROUPS), **how).reshape(2, beers.GROUPS, -1)

    def aged_14_with_hiv(self) -> np.ndarray:
        """Return them by sex, care and adult CD4 stage. Care is none, or one of three durations of ART."""
        children, classes = len(_ADULT_STAGE_OF_CHILD), _UNTREATED_CLASSES + _DURATIONS
        cells = self._yearly_or(0, "ChAged14ByCD4Cat MV", range(2, 2 + 2 * children * classes), least=-1e12)
        by_class = np.einsum(
            "scdy,ca->sday", cells.clip(min=0).reshape(2, children, classes, -1), _ADULT_STAGE_OF_CHILD
        )
        untreated = by_class[:, :_UNTREATED_CLASSES].sum(axis=1, keepdims=True)
        return np.concatenate([untreated, by_class[:, _UNTREATED_CLASSES:]], axis=1)

    # Incidence

    def incidence(self) -> np.ndarray:
        """Return the share of the uninfected who are infected in each year, as Spectrum adjusts it."""
        tag = self._blocks.first_of("IncidenceByFit MV4", "IncidenceInput MV")
        series = self._blocks.numbers("IncidenceOptions MV", [2], 1, most=50)[0, 0] if "ByFit" in tag else 0
        factors = self._yearly_or(1, "IncidenceAdjustmentFactor MV", [2])[0]
        percent = self._yearly(tag, [2 + int(series)], least=-1e-3, most=100)[0].clip(min=0)
        return np.asarray(percent / 100 * (factors if factors.any() else 1))

    @property
    def incidence_is_of_all_adults(self) -> bool:
        """Whether it is for ages 15 and over, and not 15 to 49."""
        return self._setting("EPPPopulationAges MV", 0, most=1) == 1

    def sex_ratio(self) -> np.ndarray:
        """Return women's incidence over men's."""
        tag = self._blocks.first_of("HIVSexRatio MV", "SexRatioByEpidPatt MV")
        if tag == "HIVSexRatio MV":
            row = 3 if self._blocks.has_row(tag, 3) else 2
        else:
            row = 3 + int(self._blocks.numbers("IncEpidemicRGIdx MV", [2], 1, most=50)[0, 0])
        return np.asarray(self._yearly(tag, [row])[0])

    def relative_incidence(self) -> np.ndarray:
        """Return it by single age, within each sex."""
        return beers.single_ages(self._by_group("DistOfHIV MV2")).clip(min=0)

    # CD4 stages, by sex, age band and stage

    def first_stages(self) -> np.ndarray:
        """Return the shares of new infections."""
        percent = self._by_stage("AdultDistNewInfectionsCD4 MV", 3, most=100)
        if (abs((totals := percent.sum(axis=2, keepdims=True)) - 100) > 5).any():
            worst = totals.flat[abs(totals - 100).argmax()]
            raise self._blocks.error("AdultDistNewInfectionsCD4 MV", f"an age's stages add up to {worst:g}%.")
        return np.asarray(percent / totals)

    def progression(self) -> np.ndarray:
        """Return the yearly rates of moving down a stage."""
        tag = "AdultAnnRateProgressLowerCD4 MV"
        rates = self._by_stage(tag, 3, blank=np.nan, most=1000)
        rates[..., -1] = 0  # that cell means nothing
        if np.isnan(rates).any():
            raise self._blocks.error(tag, "a rate is missing.")
        return rates

    def mortality(self) -> np.ndarray:
        """Return the yearly rates of death from HIV off ART."""
        return self._by_stage("AdultMortByCD4NoART MV", 3, most=1000)

    def mortality_on_art(self) -> np.ndarray:
        """Return the same on ART, with a first axis for 0 to 6, 7 to 12 and over 12 months on it."""
        tags = [f"AdultMortByCD4WithART{months} MV2" for months in ("0to6", "7to12", "Gt12")]
        return np.array([self._by_stage(tag, 2, most=1000) for tag in tags])

    def trend_on_art(self) -> np.ndarray:
        """Return the yearly factors on that, for the first 12 months and for later."""
        if "MortalityRates MV2" in self._blocks:
            trend = self._yearly("MortalityRates MV2", [2, 3], blank=1)
        else:
            trend = self._yearly_or(1, "MortalityRates MV", [2, 2])
        return trend * self._setting("MortalityRatesMultiplier MV", 1)

    def excess_mortality(self) -> np.ndarray:
        """Return the rates of other deaths with HIV, with a first axis for off ART and on it."""
        if "AdultNonAIDSExcessMort MV" not in self._blocks:
            return np.zeros((2, 2, len(AGE_BANDS), len(STAGES)))
        rates = self._by_stage("AdultNonAIDSExcessMort MV", 2, rows=4, blank=0, most=1000)
        return np.array([rates[0::2], rates[1::2]])

    # ART

    def on_art(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the figures for 31 December, with NaN for none, and which are shares of those in need."""
        figures = self._yearly("HAARTBySex MV", [4, 5], blank=np.nan)
        is_share = self._yearly("HAARTBySexPerNum MV", [4, 5], blank=0, most=1) == 1
        numbers = figures + self._yearly_or(0, "AdultPatsAllocToFromOtherRegion", [3, 4], least=-1e12)
        if self._setting("AdultARTAdjFactorFlag", 1):
            numbers *= self._yearly_or(1, "AdultARTAdjFactor", [3, 4])
        return np.where(is_share, np.minimum(figures / 100, 1), numbers.clip(min=0)), is_share

    def thresholds(self) -> np.ndarray:
        """Return the CD4 count below which all are eligible, as the foot of a stage, or inf for everyone."""
        counts = self._yearly("CD4ThreshHoldAdults MV", [2])[0]
        feet = np.array([next(foot for foot in STAGES if foot <= count) for count in counts])
        return np.where(counts > STAGES[0], np.inf, np.where(counts == 200, 250, feet))

    def also_eligible(self) -> np.ndarray:
        """Return the share eligible at any count: of most people, then of women at 15-19 and on to 45-49."""
        is_on, percent, since = self._blocks.optional("PopsEligTreat MV", range(3, 10), 3, 0).T
        in_force = (is_on[:, None] == 1) & (since[:, None] <= self.years)
        others = percent[1:] @ in_force[1:] / 100
        pregnant = self.fertility() * in_force[0] if in_force[0].any() else np.zeros((7, len(self.years)))
        return np.minimum(np.vstack([others, others + pregnant]), 1)

    def dropout(self) -> np.ndarray:
        """Return the yearly rate of leaving ART."""
        return np.asarray(
            -np.log1p(-self._yearly_or(0, "PercLostFollowup MV", [2], most=100)[0].clip(max=99.9) / 100)
        )

    def allocation(self) -> float | None:
        """Return the share of ART that goes by expected deaths, or None if the lowest counts come first."""
        method = self._setting("NewARTPatAllocationMethod MV2", MIXED, least=BY_DEATHS, most=LOWEST_FIRST)
        if method == MIXED:
            return self._setting("NewARTPatAlloc MV", 0.5, most=1)
        return None if method == LOWEST_FIRST else float(method == BY_DEATHS)

    def left_out(self) -> Iterator[str]:
        """Name each of the file's settings that bears on adults, and that we do not model."""
        blocks = self._blocks
        if not _OLDEST_KNOWN <= self.version < _FIRST_UNKNOWN:
            yield f"whatever sets Spectrum {self.version:g} apart from 5.7 to 6.4, by whose rules it is read."
        for tag, rows, idle, words in _SETTINGS_LEFT_OUT:
            filled = [row for row in rows if blocks.has_row(tag, row)]
            if (self._yearly_or(idle, tag, filled, least=-1e12) != idle).any():
                yield f"{words} (<{tag}>)."
        if ".HV" in blocks.endings:
            yield "the Goals module (the .HV member). The incidence stored in the file is used."
        if "ChAged14ByCD4Cat MV" not in blocks:
            yield "children with HIV who reach 15, since the file has no <ChAged14ByCD4Cat MV>."
        if (first := self.results.get("living_with_hiv")) is not None and np.nansum(
            first[:, FIRST_ADULT_AGE:, 0]
        ) >= 1:
            yield f"the adults who have HIV already in the first year, {self.years[0]}."
        counts = self._yearly("CD4ThreshHoldAdults MV", [2])[0]
        for count in np.unique(counts[~np.isin(counts, STAGES) & (counts < 999)]):
            used = self.thresholds()[counts == count][0]
            eligible = "Everyone is" if np.isinf(used) else f"Those below {used:g} are"
            yield f"a CD4 threshold of {count:g}, which is within a stage. {eligible} eligible."


def _shares(table: np.ndarray) -> np.ndarray:
    """Rescale each year's age groups to add up to 1."""
    totals = table.sum(axis=-2, keepdims=True)
    return np.asarray(np.divide(table, totals, out=np.zeros(table.shape), where=abs(totals) > 1e-9))


def stored_results(path: str | PathLike[str]) -> pd.DataFrame:
    """Return the results for adults that Spectrum saved in a file.

    Args:
        path: That of a .PJNZ file, of version 5.7 to 6.4.

    Returns:
        A row for each `year`, `sex` and single `age` from 15, where 80 stands for 80 and over. The measures
        are `population` and those that the file has of `living_with_hiv`, `new_infections`, `aids_deaths`
        and `on_art`, in people. Before version 6.2 a year ends on 30 June.

    Raises:
        InputError: If the file is damaged or too large, or has an older layout.

    Examples:
        >>> from hivmix.aggregate.spectrum import stored_results
        >>> stored_results("malawi.PJNZ").groupby("year")["living_with_hiv"].sum()  # doctest: +SKIP
    """
    return _by_age(SpectrumFile(path))


def stored_totals(path: str | PathLike[str]) -> pd.DataFrame:
    """Return the same for all adults together, by year and sex."""
    file = SpectrumFile(path)
    if file.is_mid_year:
        message = f"{path}: its years end on 30 June. The scenario's must too, or they are half a year apart."
        warnings.warn(message, InputWarning, stacklevel=2)
    totals = _by_age(file).groupby(["year", "sex"], sort=False).sum(min_count=_AGES - FIRST_ADULT_AGE)
    return totals.assign(age=f"{FIRST_ADULT_AGE}+").reset_index()


def _by_age(file: SpectrumFile) -> pd.DataFrame:
    levels = [file.years, SEXES, range(FIRST_ADULT_AGE, _AGES)]
    rows = pd.MultiIndex.from_product(levels, names=["year", "sex", "age"])
    columns = {
        name: each[:, FIRST_ADULT_AGE:].transpose(2, 0, 1).ravel() for name, each in file.results.items()
    }
    return pd.DataFrame(columns, rows).reset_index()

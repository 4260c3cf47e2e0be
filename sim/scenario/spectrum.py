"""Writing a Spectrum file's adults as an ordinary scenario."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from hivmix.files.spectrum import AGE_BANDS, FIRST_ADULT_AGE, OPEN_AGE, SEXES, STAGES, SpectrumFile
from hivmix.scenario.values import OLDEST

STEPS_PER_YEAR = 10
_DURATIONS = (0, 0.5, 1)  # the years on ART at which each of Spectrum's bands begins
# Each stream of 15-year-olds with HIV, and a usual time on ART for its band.
_WITH_HIV = {"untreated": None, "new-on-art": 0.2, "on-art-6-months": 0.7, "on-art-over-a-year": 2}

Data = dict[str, Any]


def scenario_of(path: Path) -> Data:
    """Return the plain data of a scenario that needs no other file."""
    file = SpectrumFile(path)
    first, last, population = int(file.years[0]), int(file.years[-1]), file.results["population"]
    date = "30 June" if file.is_mid_year else "31 December"
    year = (
        "from 1 July of the year before to 30 June" if file.is_mid_year else "from 1 January to 31 December"
    )
    name = "".join(filter(str.isprintable, file.country or path.stem))
    left_out = list(file.left_out())
    return {
        "title": f"{name}, from Spectrum {file.version:g}: ages 15 and over, with stocks at {date}",
        "note": (
            f"These are adults, aged 15 and over. Each year runs {year}, and stocks are at its end. "
            "The observed counts are Spectrum's own stored estimates. Its adult model has no testing or "
            "viral load: unless they are added, diagnosis comes with AIDS or ART, and ART always suppresses."
        ),
        **({"not_modelled": left_out[:100]} if left_out else {}),
        "start": first,
        "end": last,
        "steps_per_year": STEPS_PER_YEAR,
        "fitted_steps_per_year": STEPS_PER_YEAR,
        "aggregate_model": "spectrum",
        "population": {
            "birthdays": "new-year",
            "size": [
                {"where": {"sex": sex, "age": age}, "value": _plain(population[index, age, 0])}
                for index, sex in enumerate(SEXES)
                for age in range(FIRST_ADULT_AGE, OPEN_AGE + 1)
            ],
        },
        "deaths": _by_age(file, -np.log(file.survival().clip(min=1e-9))),
        "migration": {
            **dict(_turning_15(file)),
            "migrants": {
                "when": "start-of-year" if file.is_mid_year else "end-of-year",
                "net": _by_age(file, file.migrants()),
            },
        },
        "outside": {"spectrum": _incidence(file)},
        "cd4": _cd4(file),
        "care": _care(file),
        "observed": {
            measure: lines
            for measure, table in file.results.items()
            if (lines := _observed(file, table[:, FIRST_ADULT_AGE:].sum(axis=1)))
        },
    }


def _plain(number: float) -> float | int | str:
    """Return a number to eight figures, which is more than any input has."""
    if np.isinf(number):
        return "all"
    rounded = float(f"{number:.8g}")
    return int(rounded) if rounded.is_integer() else rounded


def _schedule(file: SpectrumFile, values: np.ndarray) -> Any:
    """Return the values of the years that are run, where they change, or one number if they never do."""
    pairs = zip(file.years[1:].tolist(), map(_plain, values[1:]), strict=True)
    changes = dict(next(run) for _, run in groupby(pairs, lambda pair: pair[1]))
    return changes if len(changes) > 1 else changes.popitem()[1]


def _by_age(file: SpectrumFile, table: np.ndarray) -> list[Data]:
    """Return a line for each sex and adult age. The table's last age stands for all later ones too."""
    last = table.shape[1] - 1
    return [
        {
            "where": {"sex": sex, "age": age if age < last else [age, OLDEST]},
            "value": _schedule(file, own[age]),
        }
        for sex, own in zip(SEXES, table, strict=True)
        for age in range(FIRST_ADULT_AGE, last + 1)
    ]


def _by_stage(table: np.ndarray, **more: Any) -> list[Data]:
    """Return a line for each sex and age band."""
    ends = [*(age - 1 for age in AGE_BANDS[1:]), OLDEST]
    return [
        {"where": {"sex": sex, "age": [youngest, oldest]}, **more, "value": list(map(_plain, values))}
        for sex, own in zip(SEXES, table, strict=True)
        for youngest, oldest, values in zip((0, *AGE_BANDS[1:]), ends, own, strict=True)
    ]


def _turning_15(file: SpectrumFile) -> Iterator[tuple[str, Data]]:
    """Give the streams of last year's 14-year-olds. Spectrum's model of children says how many there are."""
    everyone = np.roll(file.results["population"][:, FIRST_ADULT_AGE - 1], 1, axis=-1)
    with_hiv = np.roll(file.aged_14_with_hiv(), 1, axis=-1)

    def stream(counts: np.ndarray) -> Data:
        lines = [
            {"where": {"sex": sex, "age": FIRST_ADULT_AGE}, "value": _schedule(file, own)}
            for sex, own in zip(SEXES, counts, strict=True)
        ]
        return {"when": "start-of-year", "arrive": lines}

    yield "turning-15", stream((everyone - with_hiv.sum(axis=(1, 2))).clip(min=0))
    for (name, years), by_stage in zip(_WITH_HIV.items(), with_hiv.swapaxes(0, 1), strict=True):
        if by_stage[..., 1:].any():
            stages = [
                {"where": {"sex": sex}, "value": [_schedule(file, each) for each in own]}
                for sex, own in zip(SEXES, by_stage, strict=True)
            ]
            care = {"care": "on_art", "years_on_art": years} if years else {}
            past = {"prevalence": 1, "years_infected": FIRST_ADULT_AGE, **care, "cd4": stages}
            yield f"turning-15-{name}", stream(by_stage.sum(axis=1)) | {"with_hiv": past}


def _incidence(file: SpectrumFile) -> Data:
    return {
        "where": {"age": [FIRST_ADULT_AGE, OLDEST]},
        "incidence": {
            "rate": _schedule(file, file.incidence()),
            "among": {"age": [FIRST_ADULT_AGE, OLDEST if file.incidence_is_of_all_adults else 49]},
            "sex_ratio": _schedule(file, file.sex_ratio()),
        },
        "weights": _by_age(file, file.relative_incidence()),
    }


def _cd4(file: SpectrumFile) -> Data:
    # In each step Spectrum moves on the share 1 - exp(-rate x step), and nobody moves twice. That keeps
    # people in a stage for half a step longer than the rate says, and these hazards give the same mean time.
    progression = -np.expm1(-file.progression() / STEPS_PER_YEAR) * STEPS_PER_YEAR
    return {
        "stages": list(STAGES),
        **({"recovers_after": _DURATIONS[-1]} if file.has_recovery else {}),
        "at_infection": _by_stage(file.first_stages()),
        "progression": _by_stage(progression),
        "mortality": _by_stage(file.mortality()),
    }


def _care(file: SpectrumFile) -> Data:
    care: Data = {}
    if (excess := file.excess_mortality()).any():
        care["excess_deaths"] = {"off_art": _by_stage(excess[0]), "on_art": _by_stage(excess[1])}
    (early, middle, late), (in_first_year, later) = file.mortality_on_art(), file.trend_on_art()
    everyone, *women = file.also_eligible()
    by_deaths = file.allocation()
    return care | {
        "treatment": {
            "eligible_below": _schedule(file, file.thresholds()),
            "also_eligible": [
                {"value": _schedule(file, everyone)},
                *(
                    {"where": {"sex": "female", "age": [age, age + 4]}, "value": _schedule(file, shares)}
                    for age, shares in zip(range(FIRST_ADULT_AGE, 50, 5), women, strict=True)
                    if (shares != everyone).any()
                ),
            ],
            "stop": _schedule(file, file.dropout()),
            "years_to_suppress": 0,
            "sickest_first": file.treats_sickest_first,
            "mortality": [
                *_by_stage(early),
                *_by_stage(middle, years_on_art=_DURATIONS[1]),
                {"times": _schedule(file, in_first_year)},
                *_by_stage(late, years_on_art=_DURATIONS[2]),
                {"years_on_art": _DURATIONS[2], "times": _schedule(file, later)},
            ],
        },
        "targets": {
            "at_least": True,  # Spectrum takes nobody off ART to meet a figure
            **({"later_by": 0.5} if file.is_mid_year else {}),
            "allocation": {"lowest_first": True} if by_deaths is None else {"by_deaths": _plain(by_deaths)},
            "on_art": _on_art(file),
        },
    }


def _on_art(file: SpectrumFile) -> Data:
    """Return a line for each run of years in which a sex's figures are counts, or are shares."""
    target: Data = {}
    for sex, figures, is_share in zip(SEXES, *file.on_art(), strict=True):
        figures[np.logical_and.accumulate(np.isnan(figures))] = 0  # later gaps lie between their neighbours
        years, is_share, figures = (each[~np.isnan(figures)] for each in (file.years, is_share, figures))
        first = (figures > 0).argmax()
        is_share[:first] = is_share[first]  # nobody is nobody in either unit
        figures = np.where(is_share | (figures >= 1), figures, 0)
        for as_shares, run in groupby(
            zip(is_share, years.tolist(), figures, strict=True), lambda each: each[0]
        ):
            line = {"where": {"sex": sex}, "value": {year: _plain(figure) for _, year, figure in run}}
            target.setdefault("share" if as_shares else "count", []).append(line)
    return target | ({"of": "eligible"} if "share" in target else {})


def _observed(file: SpectrumFile, totals: np.ndarray) -> list[Data]:
    return [
        {"where": {"sex": sex}, "value": values}
        for sex, own in zip(SEXES, totals, strict=True)
        if (
            values := {
                int(year): _plain(each) for year, each in zip(file.years, own, strict=True) if each >= 0
            }
        )
    ]

"""The figure in a cell of observations, in its measure's unit, and the size of the sample behind it."""

import re
from collections.abc import Collection, Sequence

from hivmix.files.grids import Line
from hivmix.files.tables import Table, is_missing, key, quote
from hivmix.results.measures import DERIVED, SHARES

INCIDENCE = "incidence"
TESTED = ["tested", "sample size"]
PERSON_YEARS = ["person years", "person years without hiv", "person years at risk"]
_PER = re.compile(r"(?:per|/)(1(?:,?0)+)(k?)")  # in the key of a heading such as 'Rate per 1,000'


def size_columns(table: Table, measures: Collection[str]) -> dict[str, int | None]:
    """Return the column that has each measure's sample size. Shares differ in whom they are of."""
    tested, shares = table.find(TESTED, "the number tested"), [name for name in measures if name in SHARES]
    sized = ["prevalence"] if "prevalence" in shares else shares
    if tested is not None and len({DERIVED[name].bottom for name in sized}) > 1:
        cause = (
            f"{' and '.join(shares)} are shares of different people, so one sample size cannot be for all."
        )
        raise table.error(table.header, f"{cause} Remove it, and give their error with --error.", tested)
    if tested is not None and (others := [name for name in shares if name not in sized]):
        table.warn(f"{quote(table.headings[tested])} is for prevalence, and not for {' or '.join(others)}.")
    years = table.find(PERSON_YEARS, "the person-years") if INCIDENCE in measures else None
    return {**dict.fromkeys(sized, tested), INCIDENCE: years}


class FigureReader:
    """Reads one measure from these columns. `sizes` is the column of its sample sizes, if there is one."""

    def __init__(self, table: Table, measure: str, columns: Sequence[int], sizes: int | None) -> None:
        self._table, self._measure, self._sizes = table, measure, sizes
        self._are_positives = measure in SHARES and key(table.headings[columns[0]]) == "positive"
        self._read = table.number_reader(columns, counts=measure not in DERIVED or self._are_positives)
        self._read_size = table.number_reader([] if sizes is None else [sizes], counts=True)

    def __call__(self, line: Line, at: int) -> tuple[float, float]:
        """Return a cell's figure, and its sample size or 0."""
        value, size = self._read(line, at), 0.0
        if self._sizes is not None and not is_missing(line.cells[self._sizes]):
            size = self._read_size(line, self._sizes)
        if self._measure in SHARES:
            value = self._share(line, at, value, size)
        elif self._measure == INCIDENCE:
            value = self._incidence(line, at, value)
        return value, size

    def _share(self, line: Line, at: int, value: float, size: float) -> float:
        if self._are_positives and not size:
            raise self._table.error(line, "say how many were tested, in a column headed 'tested'.", at)
        is_percent = "%" in self._table.headings[at] and "%" not in line.cells[at]
        value /= size if self._are_positives else 100 if is_percent else 1
        if not 0 <= value <= 1:
            cause = "more than were tested." if self._are_positives else "not a share. Write 0.05 or 5%."
            raise self._table.error(line, f"{quote(line.cells[at])} is {cause}", at)
        return value

    def _incidence(self, line: Line, at: int, value: float) -> float:
        """Return it for each 100 person-years, which is the same as in percent a year."""
        if "%" in line.cells[at]:
            value *= 100
        elif per := _PER.search(key(self._table.headings[at])):
            value *= 100 / int(per[1].replace(",", "") + "000" * len(per[2]))
        if not 0 <= value <= 100:
            cause = (
                "is not an incidence per 100 person-years. Head a count of people 'infections' or 'cases'."
            )
            raise self._table.error(line, f"{quote(line.cells[at])} {cause}", at)
        return value

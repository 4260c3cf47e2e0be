"""Arithmetic on a table's columns, such as `(I + A) / N`. It is parsed, and never run as Python."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from hivmix.errors import InputError
from hivmix.files.tables import Table, quote

_LONGEST = 2000
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Formula:
    """A sum, difference, product or ratio of columns and numbers.

    Attributes:
        columns: Those that it reads.
    """

    def __init__(self, text: str, table: Table) -> None:
        self.text, self._table = text, table
        self.columns: list[int] = []
        if len(text) > _LONGEST:
            raise InputError(f"The formula {quote(text)} is longer than {_LONGEST:,} characters.")
        if text in table.headings:  # whatever signs it has in it
            text = f"`{text}`" if "`" not in text else text
        spaced = sorted((each for each in table.headings if re.fullmatch(r"\w+( \w+)+", each)), key=len)
        names = "".join(rf"{re.escape(heading)}\b|" for heading in reversed(spaced))
        text = re.sub(rf"`[^`]+`|\"[^\"]+\"|'[^']+'|(?<![\w.])(?:{names}[^\W\d][\w.]*)", self._column, text)
        try:
            self._tree = ast.parse(text.strip(), mode="eval").body
            self.value(lambda _: np.ones(1))
        except (SyntaxError, ValueError, RecursionError, OverflowError):
            raise InputError(
                f"Cannot read the formula {quote(self.text)}. It may have the table's columns, numbers, "
                "brackets and + - * /, as in (I+A)/N. Put `backticks` round a heading that has signs in it."
            ) from None
        if not self.columns:
            raise InputError(f"The formula {quote(self.text)} names none of the table's columns.")

    def value(self, read: Callable[[int], np.ndarray]) -> np.ndarray:
        """Return it for each row, given a function that reads a column. A blank, or x / 0, gives NaN."""

        def of(node: ast.expr) -> Any:
            match node:
                case ast.Name(id=name):
                    return read(int(name.removeprefix("_")))
                case ast.Constant(value=int(number) | float(number)):
                    return np.float64(number)
                case ast.UnaryOp(op=sign, operand=inner) if type(sign) in _OPERATORS:
                    return _OPERATORS[type(sign)](of(inner))
                case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                    return _OPERATORS[type(sign)](of(left), of(right))
            raise ValueError

        with np.errstate(all="ignore"):
            values = of(self._tree)
        return np.where(np.isfinite(values), values, np.nan)

    def _column(self, found: re.Match[str]) -> str:
        name, headings = found[0].strip("`\"'"), self._table.headings
        # Models tell I from i, which the reader's own search does not.
        self.columns.append(headings.index(name) if headings.count(name) == 1 else self._table.named(name))
        return f" _{self.columns[-1]} "

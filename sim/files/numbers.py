"""Numbers as people write them: 1,234.5, 1.234,5, 1 234, 1e-3, 50%."""

import math
import re
from collections.abc import Iterable

FOOTNOTE_MARKS = "*†‡§¹²³ "

_LONGEST = 60
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ,.'_])(\d{2,3}\1)*\d{3}")
_LOOKALIKES = str.maketrans("\u2212\u2009\u202f\u2019", "-  '")


def parse_number(text: str, decimal: str) -> float | None:
    """Return the finite number that `text` spells with this decimal mark, or None if it spells none."""
    if len(text) > _LONGEST:
        return None
    text = text.translate(_LOOKALIKES).rstrip(FOOTNOTE_MARKS)
    divisor = 100 if text.endswith("%") else 1
    whole, mark, fraction = text.removesuffix("%").rstrip().partition(decimal)
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"[ ,.'_]", "", whole)
    text = f"{whole}.{fraction}" if mark else whole
    if "." in whole or not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text)):
        return None
    return value / divisor


def readings(text: str) -> dict[str, float]:
    """Return what `text` means under each decimal mark that can read it."""
    return {mark: value for mark in ".," if (value := parse_number(text, mark)) is not None}


def evident_marks(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that some of these texts cannot be read without, as 0,5 needs the comma."""
    candidates = (readings(text) for text in set(texts) if "." in text or "," in text)
    return {mark for found in candidates if len(found) == 1 for mark in found}


def customary_mark(texts: Iterable[str], delimiter: str, *, counts: bool) -> str | None:
    """Return the decimal mark of a column with only 1,234 or 1.234 to go by, or None if in doubt."""
    numbers = {text: found for text in texts if (found := readings(text))}
    doubtful = [text for text, found in numbers.items() if len(set(found.values())) > 1]
    plain = [found["."] for text, found in numbers.items() if text.isdigit()]
    has_comma = any("," in text for text in doubtful)
    has_point = any("." in text for text in doubtful)
    if has_comma == has_point:
        return None
    # Whole counts below a thousand, beside marked ones, show that the mark groups thousands.
    grouped = counts and bool(plain) and max(plain) < 1000
    if has_comma:
        return "." if grouped or delimiter == "," else None
    if delimiter == ";":
        return "," if grouped else None
    return None if grouped or (counts and not plain) else "."

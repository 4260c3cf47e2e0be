"""Text as editors and spreadsheets save it: any common encoding, any line ends."""

import codecs
import re
import warnings
from os import PathLike
from pathlib import Path

from hivmix.errors import InputError, InputWarning

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UTF8_ACCENT = re.compile(rb"\xc3[\x80-\xbf]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: str | PathLike[str], *, most_bytes: int) -> str:
    """Return a file's text, without a byte-order mark and with Unix line ends."""
    return decode(read_bytes(path, most_bytes=most_bytes), str(path))


def read_bytes(path: str | PathLike[str], *, most_bytes: int) -> bytes:
    """Return a file's content, refusing it as soon as it proves longer than `most_bytes`."""
    try:
        if Path(path).is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        with Path(path).open("rb") as file:
            content = file.read(most_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(content) > most_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {most_bytes:,} bytes.")
    return content


def decode(content: bytes, name: str) -> str:
    """Return the text in `content`. `name` says in messages where it came from."""
    encoding = _evident_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{name}: byte {error.start:,} is not valid {encoding.upper()}. Save the file again as UTF-8."
            ) from None
        return _decode_legacy(content, name, error.start)
    return _tidy(text, name)


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by a zero in every other byte.
    start = content[:200]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[0::2])):
        if high_bytes.count(0) > len(start) / 4:
            return encoding
    return None


def _decode_legacy(content: bytes, name: str, first_odd_byte: int) -> str:
    if _UTF8_ACCENT.search(content):
        line = content.count(b"\n", 0, first_odd_byte) + 1
        raise InputError(
            f"{name}, line {line}: the file mixes UTF-8 with another encoding. Retype this line."
        )
    try:
        text = _tidy(content.decode("cp1252"), name)
    except UnicodeDecodeError:
        raise InputError(f"{name}: not UTF-8, UTF-16 or Windows-1252 text. Save it again as UTF-8.") from None
    # Nothing in a file tells one code page from another, so show what this one makes of it.
    sample = content[max(first_odd_byte - 12, 0) : first_odd_byte + 12].decode("cp1252")
    warnings.warn(
        f"{name}: not UTF-8, so read as Windows-1252. If {sample!r} looks wrong, save it again as UTF-8.",
        InputWarning,
        stacklevel=2,
    )
    return text


def _tidy(text: str, name: str) -> str:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z.
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{name}, line {line}: found the control character {control[0]!r}. Is this a text file?"
        )
    return text

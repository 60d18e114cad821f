"""Text and numbers as people save them."""

import codecs
import re
from pathlib import Path
from typing import Any

from ..errors import InputError, warn
from ..limits import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Fortran writes D for E, and drops the letter before an exponent of three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([+-]?\d+))?|([+-]?\d*\.\d+)([+-]\d{3})", re.ASCII)


def _as_windows(error: Any) -> tuple[str, int]:
    byte = error.object[error.start]
    return bytes([byte]).decode("cp1252", "ignore") or chr(byte), error.start + 1


codecs.register_error("jaxchem-windows", _as_windows)


def read_bytes(path: str | Path, count: int = -1) -> bytes:
    try:
        if count < 0 and (size := Path(path).stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{path} has {size / 1e9:.1f} GB, and a text file may have {MAX_FILE_BYTES / 1e9:g} GB")
        with open(path, "rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    if start.count(0) > len(start) / 4:  # UTF-16 without its mark
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_text(path: str | Path) -> str:
    """The text with plain line ends. What is not Unicode is read as Windows-1252."""
    content = read_bytes(path)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path} is a spreadsheet or an archive; save it as CSV or plain text")
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError as error:
        text = content.decode("utf-8", "jaxchem-windows")
        line = content.count(b"\n", 0, error.start) + 1
        if "\0" not in text:
            warn(f"{path}, line {line} is not UTF-8 and was read as Windows-1252; save it as UTF-8 if text looks wrong")
    del content  # a large file is held twice at most
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path} is not a text file")
    text = text.replace("\ufeff", "")
    while "\r\n" in text:
        text = text.replace("\r\n", "\n")
    return text.replace("\r", "\n").rstrip("\0\x1a")


def to_number(text: str) -> float | None:
    """The value of `1.5`, `1e4`, `1.0D+04` or `1.0-100`; None for anything else."""
    match = _NUMBER.fullmatch(text.strip().replace("\u2212", "-"))
    return match and float(f"{match[1] or match[3]}e{match[2] or match[4] or 0}")


def number(text: str, what: str) -> float:
    if (value := to_number(text)) is None:
        raise InputError(f"{what} must be a number, but is {text.strip()!r:.40}")
    return value

"""The one reader of files, and of their text in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import re
import warnings
from pathlib import Path

from optiframe.core.errors import Fault, InputError, OptiframeWarning, unknown
from optiframe.inputs.file_tracking import depend_on
from optiframe.inputs.limits import MEBIBYTE

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has its accents one or two at a time; other scripts fill whole words with high
# bytes. The last five bytes have no meaning in Windows-1252.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(Fault(_missing(path), path)) from None
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", path)) from None
    if too_large or len(data) > limit:
        raise InputError(Fault(f"is larger than the limit of {limit // MEBIBYTE} MiB", path))
    depend_on(path)
    return data


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """A file's text, with every line ending in a plain newline."""
    return decode(read_bytes(path, limit), path, encoding)


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """A byte-order mark outranks `encoding`, which outranks detection."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _detect(data, path)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(Fault(f"unknown encoding '{encoding}'", path)) from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(Fault(f"is not valid {encoding} text", path, line)) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(Fault("is not a text file", path))
    return re.sub(r"\r\r\n|\r\n?", "\n", text) if "\r" in text else text


def _detect(data: bytes, path: Path) -> str:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 > min(even, odd) * 2:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in head.rstrip(b"\0"):
        raise InputError(Fault("is not a text file", path))
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        return _code_page(data, path, error.start)
    return "utf-8"


def _code_page(data: bytes, path: Path, first_bad: int) -> str:
    line = data.count(b"\n", 0, first_bad) + 1
    if _NOT_WESTERN.search(data):
        cause = "is not UTF-8, and its encoding cannot be told; save it as UTF-8"
        raise InputError(Fault(cause, path, line))
    sample = data[max(first_bad - 12, data.rfind(b"\n", 0, first_bad) + 1) : first_bad + 12]
    shown = sample.decode("cp1252").splitlines()[0]
    cause = f"is not UTF-8, so it was read as Windows-1252 ('{shown}'); if wrong, save it as UTF-8"
    warnings.warn(str(Fault(cause, path, line)), OptiframeWarning, stacklevel=2)
    return "cp1252"


def _missing(path: Path) -> str:
    try:
        neighbours = [each.name for each in path.parent.iterdir()]
    except OSError:
        return "no such file or folder"
    _, _, guess = unknown("file", path.name, neighbours).partition("; did you")
    return f"no such file; did you{guess}" if guess else "no such file"

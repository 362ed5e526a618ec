"""Telling when two labels are one, or probably meant to be."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator

_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "　【】〔〕", " [][]"
)


def narrow(text: str) -> str:
    """With full-width signs as the usual ones. NFKC would also make 10³ into 103."""
    return text if text.isascii() else text.translate(_NARROW)


def appearance(label: str) -> str:
    """Equal for labels that a reader cannot tell apart.

    >>> appearance("main\\u00a0 pump\\u200b") == appearance("ｍａｉｎ pump")
    True
    """
    visible = (each for each in narrow(label) if unicodedata.category(each) != "Cf")
    return " ".join(unicodedata.normalize("NFC", "".join(visible)).split())


def look_alikes(labels: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each label with an earlier one that differs only in case, spacing, accents or signs.

    >>> list(look_alikes(["pump", "1.1", "11", "Pump."]))
    [('Pump.', 'pump')]
    """
    first: dict[str, str] = {}
    for label in labels:
        text = re.sub(r"(?<=\d)[\W_]+(?=\d)", "\0", unicodedata.normalize("NFKD", label).casefold())
        bare = re.sub(r"[\u0300-\u036f]", "", text)
        key = "".join(e for e in bare if e == "\0" or unicodedata.category(e)[0] in "LMN") or label
        if first.setdefault(key, label) != label:
            yield label, first[key]

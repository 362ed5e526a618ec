"""The warnings on published values, in sentences."""

from __future__ import annotations

import re

from optiframe.core.prose import listed
from optiframe.review.stored import Stored
from optiframe.review.wording import WARNED
from optiframe.store.estimates import names_in

_MOST_NAMED, _MOST_SENTENCES = 6, 12


def cautions(stored: Stored) -> list[str]:
    """One for each metric and warning. Warnings that differ only in their numbers count as one."""
    found = []
    for noun, frame in (("design", stored.front), ("baseline", stored.baselines)):
        labels = frame["baseline"] if noun == "baseline" else range(1, len(frame) + 1)
        for name in stored.metrics:
            alike: dict[str, tuple[str, list[str]]] = {}
            for label, text in zip(
                labels, frame.get(names_in(frame, name).warning, ()), strict=False
            ):
                if isinstance(text, str):
                    alike.setdefault(re.sub(r"[\d.,]+", "", text), (text, []))[1].append(str(label))
            for text, who in alike.values():
                whose = f"{noun}{'s' * (len(who) > 1)} {listed(who, most=_MOST_NAMED)}"
                found.append(f"{name}{WARNED} of {whose}: {text.rstrip('.')}.")
    unsaid = len(found) - _MOST_SENTENCES
    return found[:_MOST_SENTENCES] + [f"{unsaid} more are in the Parquet files."] * (unsaid > 0)

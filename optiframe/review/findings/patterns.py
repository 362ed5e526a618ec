"""What the designs of a front have in common, and what none of them uses."""

from __future__ import annotations

from typing import Any

from optiframe.core.prose import listed
from optiframe.core.variables import label
from optiframe.review.stored import Stored
from optiframe.review.wording import INACTIVE, is_blank, members
from optiframe.store.manifest import VariableRecord

_MOST_NAMED = 10


def distinct_values(stored: Stored, name: str) -> list[Any]:
    """On the front, with any blank."""
    return list(stored.front[name].drop_duplicates().tolist())


def _unused(variable: VariableRecord, texts: set[str]) -> list[str]:
    if variable.kind in ("mix", "ordered"):
        texts = {member for text in texts for member in members(text)}
    # An option such as "sensor+camera" uses each of those, and any selection of them.
    used = [set(text.split("+")) for text in texts]
    return [each for each in variable.options if not any({*each.split("+")} <= u for u in used)]


def _nearly_one(values: list[Any]) -> str:
    """Their value, if they are within 1% of one another."""
    if any(map(is_blank, values)) or max(values) - min(values) > 0.01 * abs(values[0]):
        return ""
    return f"{(max(values) + min(values)) / 2:.3g}"


def patterns(stored: Stored) -> list[str]:
    """In sentences."""
    if len(stored.front) < 2:
        return []
    shared, unused = dict[str, list[str]](), dict[str, list[str]]()
    for variable in stored.manifest.variables:
        values = distinct_values(stored, variable.name)
        texts = {INACTIVE if is_blank(value) else label(value) for value in values}
        if texts == {INACTIVE} or (len(variable.options) == 1 and variable.kind != "mix"):
            continue
        if len(values) == 1:
            shared.setdefault(stored.value_text(variable.name, values[0]), []).append(variable.name)
        elif variable.kind == "real" and (near := _nearly_one(values)):
            shared.setdefault(f"about {near}", []).append(variable.name)
        elif options := _unused(variable, texts):
            unused.setdefault(listed(options, "or", _MOST_NAMED), []).append(variable.name)
    parts = [
        f"{names[0]} = {options}"
        if options[:1].isdigit() and len(names) == 1
        else f"{options} for {listed(names, 'or', 4)}"
        for options, names in unused.items()
    ]
    parts[_MOST_NAMED:] = ["and other options"] * (len(parts) > _MOST_NAMED)
    choices = [
        each
        for value, names in shared.items()
        for each in (
            [f"{n} = {value}" for n in names]
            if len(names) <= 4
            else [f"{value} for {listed(names, most=4)}"]
        )
    ]
    found = [f"Every design on the front has {listed(choices, most=_MOST_NAMED)}."] * bool(shared)
    found += [f"No design on the front uses {'; '.join(parts)}."] * bool(parts)
    return found or ["No choice is shared by every design on the front."]

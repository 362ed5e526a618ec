"""A program's metrics, from the JSON that it writes."""

from __future__ import annotations

import json
import math
from collections.abc import Collection
from typing import Any

from optiframe.core.errors import unknown


def metrics_in(output: bytes, needed: Collection[str], inputs: Collection[str]) -> dict[str, float]:
    """Texts, lists and echoes of the `inputs` are passed over, unless they are `needed`. The text
    of a ValueError follows the output's name."""
    try:
        given = json.loads(output, object_pairs_hook=_once_each)
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"is not JSON such as {_EXAMPLE} ({error})") from None
    if not isinstance(given, dict):
        raise ValueError(f"must give metrics by name, such as {_EXAMPLE}")
    for name in sorted(needed):
        if name not in given:
            raise ValueError(f"lacks what the study needs: {unknown('metric', name, given)}")
    found = {}
    for name, value in given.items():
        is_error = name.endswith("_se") and name[:-3] in given
        if isinstance(value, int | float) and name not in inputs:
            if not math.isfinite(value) or (is_error and value < 0):
                raise ValueError(f"gives {value} for '{name}'")
            found[name] = float(value)
        elif name in needed or (is_error and isinstance(given[name[:-3]], int | float)):
            raise ValueError(f"gives {json.dumps(value):.40} for '{name}', which is not a number")
    if not found:
        raise ValueError("holds no metric")
    return found


_EXAMPLE = '{"cost": 12.5}'


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise ValueError(f"gives '{name}' twice")
        found[name] = value
    return found

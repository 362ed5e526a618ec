"""Units of time and of rates, as in the headings `rate (FIT)` and `MTBF (years)`."""

from __future__ import annotations

import re

_HOURS = {
    **dict.fromkeys(("s", "sec", "second"), 1 / 3600),
    **dict.fromkeys(("min", "minute"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hour"), 1.0),
    **dict.fromkeys(("d", "day"), 24.0),
    "week": 168.0,
    "month": 730.0,
    **dict.fromkeys(("a", "y", "yr", "year"), 8760.0),
}
_NAMED_RATES = {"fit": "per 1e9 h", "fits": "per 1e9 h", "fpmh": "per 1e6 h"}
_LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_COUNT = r"(?:(?P<count>\d+(?:e\d+)?) ?)?(?P<base>[^\W\d]+)"
_RATE = re.compile(rf"(?:failures?|f|1|(?P<percent>%))? ?(?:/|per) ?{_COUNT}")
_TIME = re.compile(_COUNT)


def _span(base: str) -> tuple[float, str]:
    """In hours if it is a time; a unit such as cycles stands for itself."""
    singular = base.removesuffix("s") or base
    return (_HOURS[singular], "h") if singular in _HOURS else (1.0, singular)


def hours_in(unit: str) -> float | None:
    """None unless it is a unit of time."""
    span, kind = _span(unit.strip().casefold())
    return span if kind == "h" else None


def _read(unit: str, *, is_rate: bool) -> tuple[float, str]:
    """The span that a time is counted in, or over which a rate counts its failures."""
    text = _NAMED_RATES.get(unit.casefold(), unit.casefold())
    text = re.sub(r"10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)", lambda m: f"10^{m[1].translate(_LOWERED)}", text)
    text = re.sub(r"/ ?mh$", "/1e6 h", text)
    text = re.sub(r"10\^", "1e", text).replace("million", "1e6").rstrip(".")
    text = re.sub(r"^[x×]? ?(?:1?e|10)-0*(\d+) ?(?:/|per) ?", r"per 1e\1 ", text)
    text = re.sub(r"^(\w+)(\^?-1|⁻¹)$", r"/\1", text)
    if not (found := (_RATE if is_rate else _TIME).fullmatch(text)):
        like = "1/h, per year, per 1e6 h or FIT" if is_rate else "h, years or cycles"
        raise ValueError(f"the unit '{unit}' is not known; use one such as {like}")
    span, kind = _span(found["base"])
    return span * float(found["count"] or 1) * (100 if is_rate and found["percent"] else 1), kind


def implied_mission_unit(unit: str, *, is_rate: bool) -> str:
    """The unit that a mission time is taken in where the file states none."""
    _read(unit, is_rate=is_rate)
    return (
        "h"
        if unit.casefold() in _NAMED_RATES
        else re.findall(r"[^\W\d¹]+", unit.replace("Mh", "h"))[-1]
    )


def factor(unit: str, mission_unit: str, *, is_rate: bool) -> float:
    """What turns a column's values into the mission time's unit. Raises ValueError.

    >>> factor("years", "h", is_rate=False), factor("%/1000 h", "hours", is_rate=True)
    (8760.0, 1e-05)
    """
    span, kind = _read(unit, is_rate=is_rate)
    mission_span, mission_kind = _span(mission_unit.casefold())
    if kind != mission_kind:
        raise ValueError(f"its unit '{unit}' does not fit a mission time in {mission_unit}")
    return mission_span / span if is_rate else span / mission_span

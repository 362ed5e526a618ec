"""recommended.json: the recommended design's drawings, and how it fares if the data are wrong."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from optiframe.core.errors import Fault, InputError
from optiframe.drawings.shapes import Drawing
from optiframe.store.folder import RECOMMENDED, write_json


class Crossing(BaseModel):
    """At that `factor` the design breaks a `limit`, or the `rival` of that number beats it. Where
    values are simulated it `is_bound`: by then that is clear, and it may happen sooner."""

    factor: float
    limit: str | None = None
    rival: int | None = None
    is_bound: bool = False


class Variation(BaseModel):
    """Of one input. `values` and `errors` are each metric's at the two `factors`. The crossings
    were looked for between the factors in `breaks_within` and `beaten_within`, if at all. It
    `is_idle` if nothing differs between those two factors."""

    label: str
    place: list[str]
    factors: tuple[float, float] = (1.0, 1.0)
    values: dict[str, tuple[float, float]] = {}
    errors: dict[str, tuple[float, float]] = {}
    is_idle: bool = False
    crossings: list[Crossing] = []
    breaks_within: tuple[float, float] | None = None
    beaten_within: tuple[float, float] | None = None


class Rival(BaseModel):
    """`row` is its own in front.parquet, if it has one."""

    row: int | None
    design: dict[str, Any]


class WhatIf(BaseModel):
    """The inputs `are_named` by the study, or else are its failure data.
    `tried` of the `known` inputs were varied, of which `followed` had every crossing sought;
    those `unvaried` could not be. The `rivals`
    are the nearest of the `eligible` designs, which are no worse in the `fixed` metrics, among
    those `considered`; and then of the rest, where a parameter is varied. Of the inputs that can
    move only rivals, `of_rivals` are those that make one win; `known_of_rivals` is None if they
    were not looked for."""

    known: int
    are_named: bool = False
    tried: int = 0
    followed: int = 0
    unvaried: list[str] = []
    variations: list[Variation] = []
    rivals: list[Rival] = []
    eligible: int = 0
    considered: int = 0
    fixed: list[str] = []
    known_of_rivals: int | None = None
    tried_of_rivals: int = 0
    of_rivals: list[Variation] = []
    ran_out_of_time: bool = False


class Recommended(BaseModel):
    """`weaknesses` are sentences, by top event. Older results have none of this."""

    drawings: list[Drawing] = []
    weaknesses: dict[str, str] = {}
    what_if: WhatIf | None = None

    @classmethod
    def read(cls, folder: Path) -> Recommended:
        path = folder / RECOMMENDED
        try:
            return cls.model_validate_json(path.read_bytes()) if path.exists() else cls()
        except (OSError, ValidationError):
            raise InputError(Fault("is damaged, or was not written by optiframe", path)) from None

    def write(self, folder: Path) -> None:
        write_json(self.model_dump(exclude_defaults=True), folder / RECOMMENDED, indent=None)

"""Common-cause models, as the share of a member's probability that each event of size k takes."""

from __future__ import annotations

import math

from optiframe.core.errors import unknown
from optiframe.reliability.lifetimes import Lifetime

_MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")


def first_level(model: str, members: int) -> int:
    """The size of event that a model's first factor describes."""
    if model not in _MODELS:
        raise ValueError(unknown("common-cause model", model, _MODELS))
    return {"beta-factor": members, "MGL": 2}.get(model, 1)


def shares(model: str, members: int, factors: dict[int, float]) -> dict[int, float]:
    """By size of event, from the factors by level. Formulas as in the Open-PSA standard."""
    first = first_level(model, members)
    if (
        sorted(factors) != list(range(first, first + len(factors)))
        or max(factors, default=0) > members
    ):
        raise ValueError(f"its factors must be for levels {first} upwards, to at most {members}")
    if not factors or members < 2:
        raise ValueError("it needs at least two members and one factor")
    if model == "beta-factor":
        return {1: 1 - factors[members], members: factors[members]}
    if model == "phi-factor":
        if not math.isclose(sum(factors.values()), 1, abs_tol=1e-4):
            raise ValueError("its phi factors must add up to 1")
        return factors
    sizes = range(1, max(factors) + 1)
    if model == "MGL":
        totals = {
            k: math.prod(factors[i] for i in range(2, k + 1)) * (1 - factors.get(k + 1, 0))
            for k in sizes
        }
    else:
        weight = sum(k * factors[k] for k in sizes) or 1.0
        totals = {k: k * factors[k] / weight for k in sizes}
    return {k: total / math.comb(members - 1, k - 1) for k, total in totals.items()}


def by_beta_factor(lifetime: Lifetime, members: int, beta: float) -> tuple[Lifetime, Lifetime]:
    """Each member's own lifetime, and that of the cause that fails them all. Raises ValueError."""
    found = shares("beta-factor", members, {members: beta})
    return lifetime.thinned(found[1]), lifetime.thinned(found[members])

"""Moving a promising design's real variables to where the surrogate expects the most."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from optiframe.core.arrays import Floats
from optiframe.optimisers.heuristics.moves import Reals
from optiframe.optimisers.surrogate.beliefs import Beliefs

_STEP = 1e-5  # of a real's range, for a slope
_STRETCH = 30  # as SciPy's first step is of length 1


def refined(beliefs: Beliefs, reals: Reals, code: Floats, box: Floats) -> Floats:
    """Designs on the way from `code`, the best first. `box` has the least and the greatest share
    of each real's range."""
    tried = [code]
    steps = _STEP * np.eye(len(reals.starts) + 1, len(reals.starts), -1)
    bounds = (_STRETCH * box).T.tolist()

    def with_slopes(function: Callable[[Floats], Floats], place: Floats) -> tuple[Floats, Floats]:
        signs = np.where(place / _STRETCH + _STEP > 1, -1, 1)
        codes = np.tile(code, (len(steps), 1))
        codes[:, reals.starts] = reals.from_unit(place / _STRETCH + signs * steps)
        tried.append(codes[0])
        values = function(codes)
        return values[..., 0], signs * (values[..., 1:] - values[..., :1]) / (_STEP * _STRETCH)

    def ranked() -> Floats:
        codes = np.array(tried)
        return codes[np.argsort(-beliefs.worth(codes), kind="stable")]

    def place_of(start: Floats) -> Floats:
        return _STRETCH * reals.to_unit(start[reals.starts]).clip(*box)

    if beliefs.has_limits:
        # Where limits meet, the worth is a thin ridge that only a constrained solver can follow.
        @lru_cache(1)
        def outlook(place: tuple[float, ...]) -> tuple[Floats, Floats]:
            return with_slopes(beliefs.outlook, np.array(place))

        sizes = np.linalg.norm(outlook(tuple(place_of(code)))[1], axis=1) + 1e-12
        sizes[0] /= 3  # for a first step of a tenth of the ranges
        minimize(
            lambda place: -outlook(tuple(place))[0][0] / sizes[0],
            place_of(code),
            jac=lambda place: -outlook(tuple(place))[1][0] / sizes[0],
            method="SLSQP",
            bounds=bounds,
            constraints={
                "type": "ineq",
                "fun": lambda place: outlook(tuple(place))[0][1:] / sizes[1:],
                "jac": lambda place: outlook(tuple(place))[1][1:] / sizes[1:, None],
            },
            options={"maxiter": 20, "ftol": 1e-4},
        )
    minimize(
        lambda place: with_slopes(lambda codes: -np.arcsinh(beliefs.worth(codes) / 10), place),
        place_of(ranked()[0]),
        jac=True,
        bounds=bounds,
        options={"maxfun": 20, "ftol": 1e-5, "maxls": 8},
    )
    return ranked()

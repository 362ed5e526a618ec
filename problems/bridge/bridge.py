"""Reliability-redundancy allocation on a five-part bridge (Tillman, Hwang and Kuo, 1977; Hikita
et al.). Constants are as in RePyability's tests."""

import numpy as np

COST_SCALE = np.array([2.33e-5, 1.45e-5, 5.41e-6, 8.05e-5, 1.95e-5])
COST_EXPONENT = 1.5
UNIT_VOLUME = np.array([1, 2, 3, 4, 2])
UNIT_WEIGHT = np.array([7, 8, 8, 6, 9])


def evaluate(layout: str, mission_time: float, **design: np.ndarray) -> dict[str, np.ndarray]:
    """Part i is `n<i>` parallel units, each of reliability `r<i>`."""
    r, n = (np.column_stack([design[f"{letter}{i}"] for i in range(1, 6)]) for letter in "rn")
    q = (1 - r) ** n
    unit_cost = COST_SCALE * (-mission_time / np.log(r)) ** COST_EXPONENT
    return {
        "unreliability": {"bridge": _bridge, "series": _series}[layout](q),
        "cost": (unit_cost * (n + np.exp(n / 4))).sum(axis=1),
        "volume": (UNIT_VOLUME * n**2).sum(axis=1),
        "weight": (UNIT_WEIGHT * n * np.exp(n / 4)).sum(axis=1),
    }


def _either(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a + b - a * b


def _bridge(q: np.ndarray) -> np.ndarray:
    """By whether the cross-link, part 5, works."""
    q1, q2, q3, q4, q5 = q.T
    return (1 - q5) * _either(q1 * q3, q2 * q4) + q5 * _either(q1, q2) * _either(q3, q4)


def _series(q: np.ndarray) -> np.ndarray:
    return -np.expm1(np.log1p(-q).sum(axis=1))

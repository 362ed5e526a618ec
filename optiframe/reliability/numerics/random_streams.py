"""Counter-based random numbers: the n-th number of a stream needs none of the earlier ones.

That lets every design meet the same numbers for the same event, whatever else it holds. The
generator is SplitMix64 (Steele, Lea and Flood, 2014).
"""

from __future__ import annotations

import hashlib
from functools import lru_cache

import numpy as np

from optiframe.core.arrays import Array, Floats
from optiframe.reliability.numerics.kernels import kernel, lean_kernel


@lru_cache(maxsize=65536)
def stream_key(*parts: object) -> np.uint64:
    digest = hashlib.blake2b("\0".join(map(str, parts)).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@lean_kernel
def scramble(key: np.uint64, counter: int) -> np.uint64:
    z = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@lean_kernel
def uniform(key: np.uint64, counter: int) -> float:
    """A number strictly between 0 and 1."""
    return float((np.int64(scramble(key, counter) >> np.uint64(12)) + 0.5) * 2.0**-52)


@kernel
def uniforms(keys: Array, start: int, count: int) -> Floats:
    """Numbers `start` onwards of each stream, shaped (streams, count)."""
    numbers = np.empty((len(keys), count))
    for row in range(len(keys)):
        for column in range(count):
            numbers[row, column] = uniform(keys[row], start + column)
    return numbers

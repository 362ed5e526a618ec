"""The first seeds of each calibration family. `python -m benchmarks calibration` runs them all."""

import pytest
from scipy import stats

from benchmarks.calibration import every_family, score
from benchmarks.calibration.checks import Claim, Number, Score

FAMILIES = every_family()


def most_by_chance(count):
    """How many of that many 1-in-20 events may happen, short of a 1-in-200 fluke."""
    return stats.binom.ppf(0.995, count, 0.05)


@pytest.mark.parametrize("name", FAMILIES)
def test_labels_are_earned(name):
    found = score(FAMILIES[name], FAMILIES[name].quick)
    assert not found.wrong and not found.far_out
    assert len(found.missed) <= most_by_chance(found.uncertain)
    assert len(found.flagged) <= most_by_chance(found.cases)


def test_the_score_notices_each_kind_of_fault():
    found = Score.of(
        [
            Number(1e-9, 1.001e-9, 0, "exact"),
            Number(1e-9, 1e-10, 1e-12, "simulation"),
            Number(1e-9, 1e-10, 1e-12, "simulation", "doubtful"),
            Number(1e-9, 1e-10, 1e-11, "upper_bound"),
            Number(1e-9, 1.01e-9, 1e-11, "simulation"),
            Claim(False),
            Claim(False, certain=False),
        ]
    )
    assert (found.wrong, found.far_out, found.flagged) == ([0, 5], [1], [2, 3])
    assert (found.missed, found.uncertain) == ([1, 3, 6], 4)

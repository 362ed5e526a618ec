import numpy as np
import pytest
from scipy import stats

from optiframe.fronts.choosing import by_weights, has_knee, knee
from optiframe.fronts.dominance import dominated_by, nondominated
from optiframe.fronts.indicators import ObjectiveScale
from optiframe.fronts.ranking import rank_test
from optiframe.fronts.screening import not_plainly_beaten


def brute_force(points):
    return np.array([not any((q <= p).all() and (q < p).any() for q in points) for p in points])


@pytest.mark.parametrize("seed", range(20))
def test_dominance_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(6, size=(80, 1 + seed % 4)) * rng.choice([1, 1e-18, 0.37], 1 + seed % 4)
    expected = brute_force(points)
    assert (nondominated(points) == expected).all()
    assert (dominated_by(points, points[expected]) == ~expected).all()
    assert not_plainly_beaten(list(points.T), points.shape[1])[expected].all()


def test_indicators_match_hand_calculation_in_any_unit():
    for unit in (1, 1e6):
        best = np.array([[0, 4], [1, 1], [4, 0]]) * [unit, 1.0]
        objective_scale = ObjectiveScale.of([best])
        assert objective_scale.hypervolume(best) == pytest.approx(
            0.25 * 0.1 + 0.75 * 0.85 + 0.1 * 1.1
        )
        assert objective_scale.igd_plus(best[1:2]) == pytest.approx(0.5 / 3)
        assert (
            objective_scale.hypervolume(best[:0]) == 0
            and objective_scale.igd_plus(best[:0]) == np.inf
        )


def test_a_front_that_bulges_away_has_no_knee_and_gives_its_middle():
    angles = np.linspace(0, np.pi / 2, 11)
    front = np.column_stack([np.cos(angles), np.sin(angles)])
    assert not has_knee(front) and knee(front) == 5
    assert has_knee(-front) and knee(-front * [1000, 1]) == 5
    assert by_weights(-front, np.array([1.0, 0.0])) == 0


@pytest.mark.parametrize("seed", range(6))
def test_the_rank_test_matches_every_permutation_even_with_ties(seed):
    rng = np.random.default_rng(seed)
    first, second = rng.integers(4, size=6), rng.integers(1, 5, size=6)
    expected = stats.mannwhitneyu(first, second, method=stats.PermutationMethod(n_resamples=np.inf))
    assert rank_test(first, second) == pytest.approx(expected.pvalue)

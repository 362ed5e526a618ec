import numpy as np
import pytest
from scipy import stats

from optiframe.core.distributions import Lognormal, Normal, Triangular, Uniform, latin_hypercube
from optiframe.core.goals import Constraint
from optiframe.core.metrics import Metric


def test_a_limit_is_met_to_within_rounding_and_no_further():
    values = np.array([0.1 + 0.2, 0.3 + 1e-9, 0.29])
    assert Constraint(Metric("cost"), "<=", 0.3).met(values).tolist() == [True, False, True]
    assert Constraint(Metric("cost"), "<", 0.3).met(values).tolist() == [False, False, True]


def test_tiny_risks_and_many_nines_are_told_apart():
    risk = Constraint(Metric("risk", scale="log"), "<=", 1e-18)
    assert (risk.excess(np.array([0, 1e-18, 1.001e-18])) > 0).tolist() == [False, False, True]
    nines = Constraint(Metric("r", scale="log_complement"), ">=", 1 - 1e-13)
    assert nines.met(np.array([1 - 2e-13, 1 - 5e-14])).tolist() == [False, True]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Uniform(2, 5), stats.uniform(2, 3)),
        (Normal(1, 2), stats.norm(1, 2)),
        (Lognormal(1, 0.5), stats.lognorm(0.5, scale=np.e)),
        (Triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
    ],
)
def test_quantiles_match_scipy(ours, theirs):
    levels = np.linspace(0.01, 0.99, 25)
    assert ours.quantile(levels) == pytest.approx(theirs.ppf(levels))


def test_a_hypercube_has_one_sample_in_each_slice():
    slices = np.floor(latin_hypercube(np.random.default_rng(0), 20, 3) * 20)
    assert (np.sort(slices, axis=0) == np.arange(20)[:, None]).all()

import itertools

import numpy as np
import pytest

from optiframe.core.errors import InputError
from optiframe.core.selections import Mix, Ordered
from optiframe.core.space import Designs, Space
from optiframe.core.variables import Choice, Integer, Real

FINITE = [
    Integer(-2, 3),
    Choice(["001", "no", 1.5, True]),
    Mix(["a", "b,c", "d"], 0, 4),
    Mix(["a", "b", "c"], 2, 4, mixing=False),
    Ordered(["p", "q", "r", "s"], 1, 3),
    Ordered(["p", "q"], 0),
]


@pytest.mark.parametrize("variable", FINITE, ids=repr)
def test_enumeration_lists_exactly_the_valid_codes(variable):
    grid = np.array(list(itertools.product(range(-3, 6), repeat=variable.width)), float)
    listed = variable.unrank(np.arange(variable.size))
    assert sorted(map(tuple, listed)) == sorted(map(tuple, grid[variable.valid(grid)]))


@pytest.mark.parametrize("variable", [*FINITE, Real(1e-6, 1, log=True), Real(-1, 1)], ids=repr)
def test_samples_are_valid_and_survive_being_stored(variable):
    codes = variable.sample(np.random.default_rng(0), 200)
    assert variable.valid(codes).all()
    for values in (variable.column(codes), variable.items(codes)):
        assert np.array_equal([variable.encode(value) for value in values], codes)


def test_a_log_variable_is_sampled_by_ratio():
    values = Real(1e-6, 1, log=True).sample(np.random.default_rng(0), 4000)
    assert np.mean(values < 1e-3) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("seed", range(25))
def test_conditional_spaces_are_counted_as_brute_force_counts_them(seed):
    rng = np.random.default_rng(seed)
    variables = {}
    for index in range(5):
        parents = rng.choice(index, min(rng.integers(3), index), replace=False) if index else []
        when = {f"v{parent}": rng.choice(3, 2, replace=False).tolist() for parent in parents}
        variables[f"v{index}"] = Integer(0, 2, when=when)
    distinct = set()
    for values in itertools.product(range(3), repeat=5):
        design = {}
        for (name, variable), value in zip(variables.items(), values, strict=True):
            active = all(design[parent] in allowed for parent, allowed in variable.when.items())
            design[name] = value if active else None
        distinct.add(tuple(design.values()))
    space = Space(variables)
    listed = Designs(space, space.unrank(np.arange(space.size))).rows()
    assert space.size == len(distinct)
    assert {tuple(row.values()) for row in listed} == distinct


def test_designs_that_differ_only_where_inactive_are_one():
    space = Space({"n": Integer(1, 3), "x": Real(0, 1, when="n >= 2")})
    keys = space.keys_of(space.canonical(np.array([[1, 0.2], [1, 0.9], [2, 0.2], [2, 0.9]])))
    assert keys[0] == keys[1] and len(set(keys)) == 3


def test_narrowing_keeps_conditions_and_values():
    space = Space({"grade": Choice(["a", "b", "c"]), "x": Real(0, 1, when={"grade": "c"})})
    assert space.size is None
    assert space.narrowed({"grade": ["a", "b"]}).size == 2
    narrowed = space.narrowed({"grade": "c", "x": [0.2, 0.4]})
    rows = Designs(narrowed, narrowed.sample(np.random.default_rng(0), 50)).rows()
    assert all(row["grade"] == "c" and 0.2 <= row["x"] <= 0.4 for row in rows)


def test_every_bad_value_is_reported_with_a_suggestion():
    space = Space({"grade": Choice(["standard", "premium"]), "n": Integer(1, 3)})
    with pytest.raises(InputError) as caught:
        space.encode({"grade": "premum", "n": 7, "gradee": 1})
    assert len(caught.value.faults) == 3
    assert "did you mean 'premium'" in str(caught.value)

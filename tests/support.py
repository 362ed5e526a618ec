import csv
from pathlib import Path

import pytest

import optiframe

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
REFERENCE = ROOT / "tests" / "reference"
DOOR = ROOT / "problems" / "door" / "door.yaml"
FYFFE = ROOT / "problems" / "fyffe" / "fyffe.yaml"


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def close(expected, rel=1e-9):
    """Purely relative: pytest's default would call any two tiny risks equal."""
    return pytest.approx(expected, rel=rel, abs=0)


def unreliability(problem, design=None, **parameters):
    return optiframe.evaluate(problem, design, parameters).metrics["unreliability"]


def refusal(function, *arguments, **options):
    with pytest.raises(optiframe.InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def agrees(estimate, truth, errors=4.0):
    return abs(estimate.value - truth) <= errors * estimate.standard_error + 1e-12 * truth

import pytest

import optiframe
from tests.support import FYFFE

LABELS = ["=1+1", "<img src=x>", "50%_a&b", "Größe 泵", "</script>$x^2$|"]


@pytest.fixture(scope="session")
def labels():
    return LABELS


@pytest.fixture(scope="session")
def labelled(tmp_path_factory):
    """Awkward text in every place that a user can put some."""

    def model(**design):
        place = LABELS.index(design["=name"])
        return {"cost <b>": place + 1, "risk": 10.0 ** -(place**0.5 * 3), "weight": place % 2}

    problem = {
        "function": model,
        "variables": {"=name": {"choice": LABELS}},
        "units": {"cost <b>": "$"},
        "assumptions": LABELS,
    }
    study = {
        "problem": problem,
        "title": LABELS[1],
        "minimise": ["cost <b>", "risk", "weight"],
        "baselines": {label: {"=name": label} for label in LABELS},
        "optimisers": [
            {"name": "random", "label": LABELS[1]},
            {"name": "exhaustive", "label": LABELS[0]},
        ],
    }
    return optiframe.run(study, out=tmp_path_factory.mktemp("labelled"))


@pytest.fixture(scope="session")
def fyffe(tmp_path_factory):
    study = {
        "problem": str(FYFFE),
        "minimise": ["cost", "unreliability"],
        "constraints": "weight <= 191",
        "baselines": {"one of each": {}},
        "descriptions": {"S01": "the <first> subsystem"},
        "formulas": {"per_kilo": "cost / weight"},
        "what_if": {"seconds": 3},
    }
    return optiframe.run(study, out=tmp_path_factory.mktemp("fyffe"))

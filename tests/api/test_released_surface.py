"""released_surface.json is what `surface` gives for the release at commit 8fd16c0. Never edit it."""

import json
import math
from pathlib import Path

import pytest

import optiframe
from optiframe.study.definition.study_file import StudyFile
from tests.api.surface import breaks, described, surface
from tests.support import close, unreliability

RELEASED = json.loads(Path(__file__).with_name("released_surface.json").read_text())


def test_the_released_surface_stands():
    # The same default under another name, as the next test shows.
    restated = {"file fault_tree / redundancy / dormancy": "None"}
    assert breaks(RELEASED | restated, surface(StudyFile)) == []


@pytest.mark.parametrize(("own", "gain"), [({}, 1), ({"dormancy": 0.5}, 2 * -math.expm1(-0.5))])
def test_a_standby_copy_is_cold_unless_its_event_says_otherwise(own, gain):
    tree = {
        "kind": "fault_tree",
        "mission_time": 1,
        "top": "pump",
        "events": {"pump": {"rate": 1, **own}},
        "redundancy": {"pump": {"copies": 2, "mode": "standby"}},
    }
    assert unreliability(tree).value == close(1 - (1 + gain) / math.e)


def test_spellings_that_are_not_fields_stand():
    problem = {"function": lambda x: {"cost": x.sum() * x}, "variables": {"x": {"real": [1, 3]}}}
    assert optiframe.evaluate(problem | {"vectorized": True}).metrics["cost"].value == 4


@pytest.mark.parametrize(
    ("later", "stands"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, d=0, *, e=0, c=2, **more: 0, True),
        (lambda a, b=1: 0, False),
        (lambda z, b=1, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_a_signature_may_only_gain_what_is_optional(later, stands):
    released = described("f", lambda a, b=1, *, c=2: 0)
    assert (not breaks(released, described("f", later))) == stands


@pytest.mark.parametrize(
    "path",
    [
        "optiframe.Results.front",
        "optiframe.plants.Scenario.peaks",
        "command run / --fresh",
        "optimiser nsga2 / crossover",
        "file study / minimize",
        "file fieldbus / components / modes / when / data_in",
    ],
)
def test_a_removal_or_a_change_is_caught(path):
    assert breaks(RELEASED, {key: each for key, each in RELEASED.items() if key != path})
    assert breaks(RELEASED, RELEASED | {path: "another"})


def test_an_addition_passes_unless_it_is_required():
    assert not breaks(
        RELEASED, RELEASED | {"file study / new": "None", "file study / new / key": "required"}
    )
    assert breaks(RELEASED, RELEASED | {"file study / new": "required"})

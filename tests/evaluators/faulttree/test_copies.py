"""The `redundancy` shorthand on subtrees, against closed forms and trees written out."""

import math

import pytest

import optiframe
from tests.support import close, refusal, unreliability

Q = -math.expm1(-0.1)  # of one event


def tree(gates, redundancy, **events):
    return {
        "kind": "fault_tree",
        "mission_time": 1,
        "top": "train",
        "events": {"a": {"rate": 0.1}, "b": {"rate": 0.1}} | events,
        "gates": {"train": {"or": ["a", "b"]}} | gates,
        "redundancy": redundancy,
    }


def test_an_outside_trigger_fails_every_copy():
    given = tree(
        {"cut": {"fdep": ["power", "a"]}}, {"train": {"copies": 3}}, power={"probability": 0.01}
    )
    assert unreliability(given).value == close(0.01 + 0.99 * (1 - (1 - Q) ** 2) ** 3)


def test_a_rule_inside_holds_within_each_copy():
    gates = {
        "train": {"or": ["a", "both", "once"]},
        "both": {"and": ["a", "b"]},
        "once": {"mutex": ["a", "b"]},
    }
    a_first = -math.expm1(-0.2) / 2
    assert unreliability(tree(gates, {"train": {"copies": 3}})).value == close(a_first**3)


def test_a_rule_that_could_mean_any_copy_is_refused():
    given = tree({"once": {"mutex": ["a", "x"]}}, {"train": {"copies": 2}}, x={"rate": 1})
    assert "the mutex 'once' ties 'a' to the rest" in refusal(optiframe.check, given)


def test_a_hot_spare_inside_a_cold_copy_stays_hot():
    standby = {"train": {"copies": 2, "mode": "standby", "dormancy": 0}}
    hot, parallel = (tree({"train": {kind: ["a", "b"]}}, standby) for kind in ("hsp", "and"))
    assert unreliability(hot).value == close(unreliability(parallel).value)


@pytest.mark.parametrize("order", [("train", "a"), ("a", "train")])
def test_copies_nest_in_any_order(order):
    groups = {"train": {"copies": 2, "cost": 1}, "a": {"copies": 3, "cost": 10}}
    found = optiframe.evaluate(tree({}, {name: groups[name] for name in order})).metrics
    assert found["unreliability"].value == close((1 - (1 - Q**3) * (1 - Q)) ** 2)
    assert found["cost"].value == 62


def test_an_event_with_modes_is_refused():
    given = tree(
        {"train": {"or": ["a.stuck"]}},
        {"a": {"copies": 2}},
        a={"rate": 1, "modes": {"stuck": 0.7, "leak": 0.3}},
    )
    assert "redundancy.a: has failure modes" in refusal(optiframe.check, given)

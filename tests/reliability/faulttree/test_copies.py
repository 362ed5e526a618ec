"""The `redundancy` shorthand on subtrees, against closed forms and trees written out."""

import math

import pytest

import optiframe
from tests.support import CASES, close, refusal, unreliability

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


@pytest.mark.parametrize(
    ("name", "design", "parameters", "truth"),
    [
        ("nested_standby", {"train.mode": "standby"}, {}, 1.11737e-5),
        ("nested_standby", {"train.mode": "active"}, {}, 2.19009e-5),
        ("hot_spare_copies", {}, {}, 3.01763e-4),
        ("cold_beta", {"diesel.copies": 2}, {"beta": 1}, 3.62000e-3),
        ("nested_beta", {"train.copies": 3}, {}, 1.982e-5),
    ],
)
def test_standby_and_common_causes_nest(name, design, parameters, truth, tmp_path):
    path, written = CASES / "numbers" / f"{name}.yaml", tmp_path / "a.dft"
    found = optiframe.evaluate(path, design, parameters, write=written).metrics["unreliability"]
    assert found.method == "exact" and found.value == close(truth, 1e-4)
    time = 8760 if name == "cold_beta" else 1000
    assert unreliability(written, mission_time=time).value == close(found.value)


@pytest.mark.parametrize("kind", ["or", "and", "spare", "pand"])
@pytest.mark.parametrize("mode", ["active", "standby"])
def test_copies_that_share_every_failure_are_as_one(kind, mode, tmp_path):
    def backed_up(copies):
        gates = {"train": {kind: ["a", "b"]}, "top": {"spare": ["main", "train"]}}
        events = {"a": {"rate": 1, "dormancy": 0.2}, "b": {"rate": 2, "dormancy": 0}}
        entry = {"train": {"copies": copies, "mode": mode, "beta": 1}}
        return tree(gates, entry, main={"rate": 1}, **events) | {"top": "top"}

    one = unreliability(backed_up(1)).value
    found = optiframe.evaluate(backed_up(3), write=tmp_path / "a.dft").metrics["unreliability"]
    assert found.value == close(one)
    assert unreliability(tmp_path / "a.dft", mission_time=1).value == close(one)


def test_three_levels_of_copies_keep_their_causes_apart():
    gates = {"train": {"or": ["pair"]}, "pair": {"and": ["a", "b"]}}
    entries = {"a": {"copies": 2, "beta": 0.1}, "pair": {"copies": 2, "beta": 0.3}}
    inner = unreliability(tree(gates, entries)).value
    assert unreliability(tree(gates, entries | {"train": {"copies": 3}})).value == close(inner**3)


def test_a_standby_copy_keeps_its_events_dormancy_unless_the_entry_gives_one():
    def pair(own, **entry):
        entry = {"a": {"copies": 2, "mode": "standby", **entry}}
        return unreliability(tree({}, entry, a={"rate": 1, **own})).value

    assert pair({"dormancy": 0.3}) == close(pair({}, dormancy=0.3))
    assert pair({"dormancy": 0.3}, dormancy=0) == close(pair({}))
    assert pair({}) == close(1 - 2 / math.e * (1 - Q))


def test_a_not_cannot_stand_by():
    gates = {"train": {"and": ["a", "sound"]}, "sound": {"not": ["b"]}}
    given = tree(gates, {"train": {"copies": 2, "mode": ["active", "standby"]}})
    assert "redundancy.train: cannot stand by, as the not 'sound'" in refusal(
        optiframe.check, given
    )


@pytest.mark.parametrize("beta", [0, 0.3, 1])
@pytest.mark.parametrize(
    "entries", [["b"], ["later"], ["train"], ["b", "later"], ["later", "train"], ["train", "whole"]]
)
def test_copies_wait_in_a_seq_as_cold_spares_do(entries, beta):
    gates = {"later": {"or": ["b"]}, "whole": {"or": ["train"]}}
    copies = {name: {"copies": 2, "beta": beta} for name in entries}
    in_order = gates | {"train": {"and": ["a", "later"]}, "order": {"seq": ["a", "later"]}}
    spare = tree(gates | {"train": {"spare": ["a", "later"]}}, copies, b={"rate": 2, "dormancy": 0})
    found = unreliability(tree(in_order, copies, b={"rate": 2}) | {"top": "whole"})
    # A spare that one cause has struck is never woken, so it cannot wake an outer cause, whereas a
    # seq frees that cause all the same.
    tolerance = 1e-3 if "whole" in entries and 0 < beta < 1 else 1e-9
    assert found.value == close(unreliability(spare | {"top": "whole"}).value, tolerance)


@pytest.mark.parametrize("life", [{"rate": 1}, {"rate": 2, "phases": 2}, {"probability": 0.4}])
@pytest.mark.parametrize("use", ["trigger", "spare", "common cause", "standby"])
def test_failure_modes_keep_their_meaning_in_galileo(life, use, tmp_path):
    gates, entry = {"train": {"or": ["a.leak", "a.shut"]}}, {}
    if use == "trigger":
        gates["cut"] = {"fdep": ["b", "a"]}
    elif use == "spare":
        gates = {"train": {"spare": ["b", "a.leak"]}}
    else:
        is_shared = use == "common cause" and "phases" not in life
        entry = {"train": {"copies": 2} | ({"beta": 0.2} if is_shared else {"mode": "standby"})}
    modes = {"modes": {"open": 0.5, "leak": 0.3, "shut": 0.2}, "dormancy": 0.2}
    found = optiframe.evaluate(tree(gates, entry, a=life | modes), write=tmp_path / "a.dft")
    again = unreliability(tmp_path / "a.dft", mission_time=1)
    assert again.value == close(found.metrics["unreliability"].value)


def test_a_spare_that_cannot_take_the_dormancy_of_its_copy_is_named():
    entry = {"copies": [1, 2], "mode": ["active", "standby"]}
    with pytest.warns(optiframe.OptiframeWarning, match="'a#2', which ages at its own .* 0.9 "):
        optiframe.check(tree({}, {"a": entry | {"dormancy": 0.9}, "train": entry}))


def test_a_trigger_that_stays_behind_in_its_instance_is_named():
    channel = {
        "outputs": ["lost"],
        "events": {"board": {"rate": 0.1}, "supply": {"rate": 0.1}},
        "gates": {"lost": {"or": ["board"]}, "cut": {"fdep": ["supply", "board"]}},
    }
    given = tree({"train": {"or": ["left.lost"]}}, {"left.lost": {"copies": 2}})
    given |= {"components": {"channel": channel}, "instances": {"left": {"component": "channel"}}}
    with pytest.warns(optiframe.OptiframeWarning, match="without the trigger 'left.supply'"):
        assert unreliability(given).value == close(Q + (1 - Q) * Q**2)

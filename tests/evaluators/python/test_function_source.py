"""A metric stays exact under uncertainty only where the source shows that no input reaches it."""

import numpy as np
import pytest

from optiframe.evaluators.python.function_source import reached_metrics

LOSSES, PRICES, RATES, TRIPS = [], {1: 2.0}, {1: 0.1}, 0


def note(loss):
    LOSSES.append(loss)


def total():
    return sum(LOSSES)


def trip():
    global TRIPS
    TRIPS += 1


def by_a_local_helper(size, load):
    losses = []

    def record(loss):
        losses.append(loss)

    if load > size:
        record(1.0)
    return {"risk": sum(losses)}


def by_shared_state(size, load):
    if load > size:
        note(1.0)
    return {"risk": total()}


def by_a_global(size, load):
    if load > size:
        trip()
    return {"risk": TRIPS}


def by_a_look_up(size, load):
    parts = {"pump": {"failed": 0}}
    pump = parts.get("pump")
    if load > size:
        pump["failed"] = 1
    return {"risk": parts["pump"]["failed"]}


def by_a_view(size, load):
    grid = np.zeros((2, 2))
    flat = np.ravel(grid)
    flat[0] = load > size
    return {"risk": grid.sum()}


def by_a_holder(size, load):
    pump, parts = {"failed": 0}, []
    parts.append(pump)
    parts[0]["failed"] = load > size
    return {"risk": pump["failed"]}


@pytest.mark.parametrize(
    "model", [by_a_local_helper, by_shared_state, by_a_global, by_a_look_up, by_a_view, by_a_holder]
)
def test_an_input_that_arrives_indirectly_is_never_ruled_out(model):
    assert reached_metrics(model, ["load"]).get("risk") is not False


def exposure(size, load):
    return RATES[size] * np.exp(load)


def ordinary(size, load):
    cost = PRICES[1] * size
    return {"cost": cost, "risk": exposure(1, load)}


def test_a_cost_beside_a_helper_stays_out_of_reach():
    assert reached_metrics(ordinary, ["load"]) == {"cost": False, "risk": True}

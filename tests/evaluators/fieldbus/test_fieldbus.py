import itertools
import math

import numpy as np
import pytest

import optiframe
from optiframe.evaluators.fieldbus.automata import STANDARD
from optiframe.inputs.yaml_file import read_yaml
from tests.support import ROOT, close, refusal, unreliability

TWENTY = ROOT / "problems" / "fieldbus" / "fieldbus.yaml"
GUARDIAN = read_yaml(TWENTY).data["components"]


def one_bus(count, scale=1e-5, **node):
    nodes = {
        f"T{i}": {"silent": scale * (1 + i), "babbling": scale / (2 + i), **node}
        for i in range(count)
    }
    return {
        "kind": "fieldbus",
        "mission_time": 1e4,
        "nodes": nodes | {"Bus": {"silent": scale / 10}},
        "links": [[name, "Bus"] for name in nodes],
        "transmissions": [["T0", "T1"]],
    }


def chances(problem):
    found = {}
    for name, node in problem["nodes"].items():
        rates = {mode: node[mode] for mode in ("silent", "babbling", "transparent") if mode in node}
        total = sum(rates.values())
        failed = -math.expm1(-total * problem["mission_time"])
        found[name] = {"sound": 1 - failed} | {
            mode: failed * rate / total for mode, rate in rates.items()
        }
    return found


def brute_force(problem):
    """Every combination of modes, by the rule for graphs. A guardian is never jammed, and only
    when transparent does it pass a failure on."""
    nodes, probabilities = problem["nodes"], chances(problem)
    around = {n: {b if a == n else a for a, b in problem["links"] if n in (a, b)} for n in nodes}
    total = 0.0
    for modes in itertools.product(*probabilities.values()):
        mode = dict(zip(nodes, modes, strict=True))
        noisy = {name for name in nodes if mode[name] == "babbling"}
        for _ in nodes:
            noisy |= {
                name for name in nodes if mode[name] == "transparent" and around[name] & noisy
            }
        usable = {
            name
            for name in nodes
            if mode[name] in ("sound", "transparent")
            and (nodes[name].get("type") == "guardian" or not around[name] & noisy)
        }

        def works(source, sink, usable=usable):
            reached, pending = set(), [source] if source in usable else []
            while pending:
                for name in around[pending.pop()] & usable - reached:
                    reached.add(name)
                    pending += [name] * nodes[name].get("relaying", True)
            return sink in reached

        if not all(works(*pair) for pair in problem["transmissions"]):
            total += math.prod(probabilities[name][mode[name]] for name in nodes)
    return total


def random_mesh(seed):
    rng = np.random.default_rng(seed)
    count = 9 if seed < 2 else int(rng.integers(3, 8))
    core = max(count - seed % 4, 2)
    names = [f"n{i}" for i in range(count)]
    nodes = {
        name: {"silent": rng.uniform(0.05, 0.4), "babbling": rng.uniform(0.02, 0.2)}
        for name in names
    }
    links = [[names[i], names[rng.integers(i)]] for i in range(1, core)]
    links += [list(pair) for pair in itertools.combinations(names[:core], 2) if rng.random() < 0.25]
    hubs = rng.choice(names[:core], 2, replace=False).tolist()
    for name in names[core:]:  # twins, which are merged
        links += [[name, hub] for hub in hubs]
        nodes[name]["relaying"] = bool(seed % 3)
    ends = list(names)
    for name in names[2:core] if seed % 5 == 4 else ():
        nodes[name] = {"type": "guardian", "silent": 0.1, "transparent": 0.5}
        ends.remove(name)
    pairs = [rng.choice(ends, 2, replace=False).tolist() for _ in range(1 + seed % 3)]
    return {
        "kind": "fieldbus",
        "mission_time": 1,
        "components": GUARDIAN,
        "nodes": nodes,
        "links": links,
        "transmissions": pairs,
    }


@pytest.mark.parametrize("seed", range(60))
def test_random_meshes_match_brute_force(seed):
    problem = random_mesh(seed)
    assert unreliability(problem).value == close(brute_force(problem), 1e-11)


@pytest.mark.parametrize("node", [{}, {"type": "terminal"}])
@pytest.mark.parametrize("scale", [1e-5, 1e-22])
def test_one_bus_matches_equation_6(scale, node):
    problem = one_bus(12, scale, **node)
    probabilities = chances(problem)
    losses = [
        sum(list(probabilities[n].values())[1:])
        if n in ("T0", "T1", "Bus")
        else probabilities[n]["babbling"]
        for n in probabilities
    ]
    assert unreliability(problem).value == close(
        -math.expm1(sum(math.log1p(-each) for each in losses)), 1e-12
    )


def tables(problem):
    return {table.title: table.rows for table in optiframe.check(problem).tables}


def test_algorithm_1_gives_table_1():
    problem = one_bus(4, type="terminal")
    problem["nodes"]["Bus"]["type"] = "bus"
    found = tables(problem)
    assert found["Allowed states from T0 to T1"] == [
        ["T0, T1, Bus", "sound"],
        ["T2, T3", "sound or silent"],
    ]
    assert found["Reliability, as LaTeX"][0][0].count(r"\frac") == 2


def test_the_terminal_has_the_transfer_function_of_table_2():
    for network, environment in itertools.product(["null", "any", "message"], ["null", "message"]):
        expected = {
            "sound": (environment, network, "false"),
            "babbling": ("any", "any", "true"),
            "silent": ("null", "null", "false"),
        }
        for mode, outputs in expected.items():
            assert (
                tuple(
                    STANDARD["terminal"]
                    .transfer(mode, data_in=network, environment_in=environment)
                    .values()
                )
                == outputs
            )


@pytest.mark.parametrize("seed", range(2, 32))
def test_the_printed_formula_gives_the_same_number(seed):
    problem = random_mesh(seed)
    names = {
        f"{mode}_{name}": rate
        for name, node in problem["nodes"].items()
        for mode, rate in node.items()
    }
    scope = names | {"t": 1, "exp": math.exp}
    exec("\n".join(line for (line,) in tables(problem)["Reliability, as text"]), scope)
    assert 1 - scope["R"] == close(unreliability(problem).value)


def test_the_design_choices_build_the_network_written_by_hand():
    bus, plain, guardian = (
        {"silent": 0.1},
        {"silent": 0.05, "babbling": 0.2},
        {"type": "guardian", "silent": 0.01, "transparent": 0.3},
    )
    common = {
        "kind": "fieldbus",
        "mission_time": 1,
        "components": GUARDIAN,
        "transmissions": [["a", "b"]],
    }
    shorthand = common | {
        "segments": {
            "main": bus | {"cost": 100, "second_bus": "optional"},
            "side": bus | {"cost": 100, "optional": True},
        },
        "nodes": {"gateway": {"silent": 0.1, "cost": 50, "optional": True}},
        "links": [["gateway", "main"], ["gateway", "side"]],
        "grades": {"plain": plain | {"cost": 10}},
        "guardian": guardian | {"cost": 1},
        "terminals": {
            "a": {"segment": "main"},
            "b": {"segment": "main"},
            "c": {"segment": {"main": 0.5, "side": 0}, "guardian": "optional"},
        },
    }
    by_hand = common | {
        "nodes": {"m1": bus, "m2": bus, "gateway": {"silent": 0.1}, "g1": guardian, "g2": guardian}
        | dict.fromkeys("abc", plain | {"relaying": False}),
        "links": [[x, m] for x in ("a", "b", "gateway") for m in ("m1", "m2")]
        + [["c", "g1"], ["c", "g2"], ["g1", "m1"], ["g2", "m2"]],
    }
    found = optiframe.evaluate(shorthand, {"main.second_bus": True, "c.guardian": True}).metrics
    assert (found["unreliability"].value, found["cost"].value) == (
        close(brute_force(by_hand)),
        232.5,
    )
    assert optiframe.evaluate(shorthand, {"c.segment": "side"}).metrics["cost"].value == 280


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"transmissions": [["T0", "Buss"]]}, "unknown node 'Buss'; did you mean 'Bus'"),
        ({"links": [["T0", "Bus"]]}, "'T0' and 'T1' are not connected"),
        ({"nodes": {"T0": {"silnt": 1}, "T1": {}, "Bus": {}}}, "did you mean 'silent'"),
        ({"nodes": {"T0": {}, "T1": {}, "Bus": {"relaying": False}}}, "not connected"),
    ],
)
def test_a_bad_network_is_refused_by_name(change, cause):
    assert cause in refusal(optiframe.check, one_bus(2) | change)

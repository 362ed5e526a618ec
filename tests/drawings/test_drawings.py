import math
from xml.etree import ElementTree

import pytest

import optiframe
from optiframe.drawings.palette import VERMILION
from tests.support import DOOR, ROOT, refusal

AWKWARD = ["<img src=x>", "a&b", "</svg>", "泵\x07"]


@pytest.fixture
def drawn(tmp_path):
    def draw(problem, design=None):
        optiframe.evaluate(problem, design, write=tmp_path / "a.svg")
        root = ElementTree.parse(tmp_path / "a.svg").getroot()
        tags = {each.tag.partition("}")[2] for each in root.iter()}
        assert tags <= {"svg", "g", "path", "text", "title"}
        marks = sum(each.get("stroke") == VERMILION for each in root.iter())
        return [each.text for each in root.findall(".//{*}text")], marks

    return draw


def tree(events, gates, **keys):
    return {"kind": "fault_tree", "mission_time": 1, "events": events, "gates": gates} | keys


def test_labels_stay_text(drawn, write):
    texts, _ = drawn(tree({name: {"rate": 1} for name in AWKWARD}, {"top": {"or": AWKWARD}}))
    assert set(AWKWARD[:3]) <= set(texts)
    parts = write("parts.csv", "subsystem,type,reliability\n<b>,</svg>,0.9")
    texts, _ = drawn({"kind": "redundancy", "components": str(parts), "max_per_subsystem": 2})
    assert {"<b>", "</svg>", "0.1"} <= set(texts)


def test_a_spare_is_drawn_with_the_probability_of_a_spare(drawn):
    events = {"main": {"rate": 1}, "spare": {"rate": 1, "dormancy": 0}, "c": {"probability": 0.5}}
    texts, _ = drawn(
        tree(events, {"top": {"and": ["pair", "c"]}, "pair": {"spare": ["main", "spare"]}})
    )
    both = 1 - 2 / math.e
    for name, truth in {
        "top": both / 2,
        "pair": both,
        "1: main": 1 - 1 / math.e,
        "2: spare": both,
    }.items():
        assert texts[texts.index(name) + 1] == f"{truth:.3g}"


def test_only_what_differs_from_the_first_baseline_is_marked(drawn):
    better = {"cost": 1, "events": {"a": {"rate": 0.1}}}
    events, choices = (
        {name: {"rate": 1} for name in "ab"},
        {"grade": {"plain": {}, "better": better}},
    )
    problem = tree(events, {"top": {"or": ["a", "b"]}}, choices=choices)
    study = {
        "problem": problem,
        "minimise": "unreliability",
        "baselines": {"now": {}, "then": {"grade": "better"}},
    }
    assert drawn(study)[1] == 0 and drawn(study, {"grade": "better"})[1] == 1
    assert drawn(problem, {"grade": "better"})[1] == 0


def test_a_large_tree_is_folded(drawn):
    events = {f"e{i}_{j}": {"probability": 0.01} for i in range(60) for j in range(30)}
    gates = {f"g{i}": {"at_least": 3, "of": [f"e{i}_{j}" for j in range(30)]} for i in range(60)}
    texts, _ = drawn(tree(events, gates | {"top": {"or": list(gates)}}))
    assert {"+55 more", "+25 more", "3/30"} <= set(texts) and len(texts) < 200


@pytest.mark.parametrize(
    ("structure", "blocks"),
    [
        (
            {
                "links": [
                    ["in", "a"],
                    ["in", "b"],
                    ["a", "b"],
                    ["b", "a"],
                    ["a", "c"],
                    ["c", "out"],
                    ["b", "out"],
                ]
            },
            3,
        ),
        ({"paths": [["a", "b"], ["a", "c"]]}, 4),
        ({"cuts": [["a"], ["b", "c"]]}, 3),
    ],
)
def test_each_structure_has_its_block_diagram(drawn, write, structure, blocks):
    parts = write("parts.csv", "subsystem,type,reliability\na,X,0.9\nb,X,0.9\nc,X,0.9")
    problem = {"kind": "redundancy", "components": str(parts), "max_per_subsystem": 2}
    assert drawn(problem | {"structure": structure})[0].count("1 of 1 needed") == blocks


def test_the_door_shows_its_units_sensors_and_reconfiguration(drawn):
    design = {"DOD.redundancy": "homogeneous", "DOD.reconfiguration": "PU3,PU4"}
    texts, marks = drawn(ROOT / "studies" / "door.yaml", design)
    assert {"OpenSensor2", "PU3", "PU4", "reconfiguration"} <= set(texts) and marks == 3
    assert "OpenSensor2" not in drawn(DOOR)[0]


def test_a_black_box_cannot_be_drawn(drawn):
    assert "to write or draw" in refusal(drawn, ROOT / "problems" / "bridge" / "bridge.yaml")

"""Whatever drops a model's uncertainty says so."""

import pytest

import optiframe
from tests.support import close, unreliability

PAIR = {
    "kind": "fault_tree",
    "mission_time": 1000,
    "top": "pump",
    "events": {"pump": {"rate": {"lognormal": {"median": 1e-6, "error_factor": 10}}}},
    "redundancy": {"pump": {"copies": 2}},
    "samples": {"final": 64},
}


def test_a_written_tree_is_said_to_be_at_the_medians(tmp_path):
    with pytest.warns(optiframe.OptiframeWarning, match=r"no uncertainty.*pump.rate = 1e-06"):
        optiframe.evaluate(PAIR, write=tmp_path / "pair.dft")
    assert unreliability(tmp_path / "pair.dft", mission_time=1000).value == close(1e-6, 2e-3)


def test_only_analyses_at_the_medians_are_said_to_be():
    shown = optiframe.evaluate(PAIR, analyse=True).analysis
    assert {each.title for each in shown if "at its median" in each.caption} == {
        "Unreliability over time",
        "Minimal cut sets",
        "The likeliest cut sets",
        "The most critical events",
        "Importance of events and gates",
    }


def test_an_open_psa_deviate_is_said_to_be_at_its_mean(write):
    path = write(
        "one.xml",
        """
        <opsa-mef><define-fault-tree name="plant">
        <define-gate name="loss"><basic-event name="pump"/></define-gate>
        <define-basic-event name="pump">
        <uniform-deviate><float value="0.1"/><float value="0.3"/></uniform-deviate>
        </define-basic-event></define-fault-tree></opsa-mef>
        """,
    )
    with pytest.warns(optiframe.OptiframeWarning, match="line 4.*read as its mean"):
        assert unreliability(path).value == close(0.2)

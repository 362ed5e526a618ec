import json

import numpy as np
import pandas as pd
import pytest

import optiframe
from tests.support import refusal


@pytest.fixture
def log(tmp_path):
    def make(times, **levels):
        pd.DataFrame({"time": times, **levels}).to_csv(tmp_path / "log.csv", index=False)
        return tmp_path / "log.csv"

    return make


def test_json_gives_the_last_state_most_urgent_first(log, command, tmp_path):
    times = np.array([0, 1, 4, 5, 19, 20, 31.0])
    path = log(
        times,
        falling=0.95 - 0.001 * times,
        slow=0.1 + 0.001 * times,
        overflow=0.49 + 0.01 * times,
        flat=0.3,
    )
    hazards = json.loads(command("monitor", path, "--json").stdout)["hazards"]
    assert [each["name"] for each in hazards] == ["overflow", "slow", "falling", "flat"]
    assert [each["time_to_accident"] for each in hazards] == [
        pytest.approx(20),
        pytest.approx(869),
        None,
        None,
    ]
    assert (
        hazards[0]["level"] == pytest.approx(0.8) and (tmp_path / "results" / "log.html").exists()
    )


def test_a_turn_is_followed_at_once_in_a_clean_log(log):
    times = np.arange(100.0)
    found = optiframe.monitor(log(times, level=0.3 + 0.02 * np.maximum(times - 96, 0))).hazards
    assert found["time_to_accident"][0] == pytest.approx(32)


@pytest.mark.parametrize("window", [None, 150])
def test_noisy_slopes_carry_an_honest_error(log, window):
    scores, rising = [], []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        times = np.sort(rng.uniform(0, 400, 600))
        noise = rng.normal(0, 0.01, (2, 600))
        found = optiframe.monitor(
            log(times, ramp=0.2 + 0.001 * times + noise[0], flat=0.4 + noise[1]), window=window
        )
        ramp, flat = (found.hazards.set_index("name").loc[name] for name in ("ramp", "flat"))
        scores.append(
            (ramp["time_to_accident"] - (800 - times[-1])) / ramp["time_to_accident_error"]
        )
        rising.append(not pd.isna(flat["time_to_accident"]))
    assert np.mean(np.abs(scores) < 2) >= 0.85 and np.mean(rising) <= 0.1
    assert np.std(scores) > 0.6


def test_crossings_are_located_and_near_misses_ranked(log):
    times = np.arange(0, 300.0, 0.5)
    humps = sum(
        np.maximum(peak - 0.02 * np.abs(times - at), 0)
        for at, peak in ((50, 0.8), (150, 0.95), (250, 1.1))
    )
    found = optiframe.monitor(log(times, level=humps))
    assert found.near_misses[["peak", "time", "duration"]].to_numpy() == pytest.approx(
        np.array([[0.95, 150, 25], [0.8, 50, 10]])
    )
    assert found.crossings.query("threshold == 1")["time"].tolist() == pytest.approx([245, 255])
    noisy = optiframe.monitor(
        log(times, level=humps + np.random.default_rng(0).normal(0, 0.01, len(times)))
    )
    assert len(noisy.near_misses) == 2 and len(noisy.crossings.query("threshold == 0.7")) == 6


def test_gaps_and_blanks_are_bridged_and_marked(log):
    times = np.array([*range(10), *range(495, 510)], float)
    levels = 0.4 + 0.001 * times
    levels[[3, -1]] = np.nan
    found = optiframe.monitor(log(times, level=levels))
    assert found.hazards.loc[0, ["time", "time_to_accident"]].tolist() == pytest.approx([508, 92])
    assert found.crossings[["time", "in_gap"]].to_numpy().tolist() == [
        [pytest.approx(300), True],
        [pytest.approx(500), False],
    ]


def test_time_running_backwards_is_named(log):
    assert "line 4: column time: time runs backwards: 1 follows 2" in refusal(
        optiframe.monitor, log([0, 2, 1], level=0.5)
    )


def test_a_column_of_remarks_is_left_out(write):
    path = write("remarks.csv", "time,level,Remarks\n0,0.1,\n1,0.2,checked\n2,0.3,")
    with pytest.warns(optiframe.OptiframeWarning, match="Remarks: holds no numbers"):
        assert optiframe.monitor(path).hazards["name"].tolist() == ["level"]


@pytest.mark.parametrize("rows", [100, 1000, 5000])
def test_a_ramp_logged_to_two_decimals_is_rising(log, rows):
    times = np.linspace(0, 1000, rows)
    found = optiframe.monitor(log(times, level=np.round(0.5 + 4e-4 * times, 2)))
    assert found.hazards["time_to_accident"][0] == pytest.approx(250, rel=0.03)


def test_wide_swings_are_not_taken_for_noise(log):
    few = [0.2, 0.95, 0.3, 0.92, 0.25, 1.05, 0.3, 0.8, 0.2]
    assert optiframe.monitor(log(range(9), level=few)).near_misses["peak"].tolist() == [
        0.95,
        0.92,
        0.8,
    ]
    times = np.arange(60)
    assert (
        len(optiframe.monitor(log(times, level=0.5 + 0.45 * np.sin(times * np.pi / 3))).near_misses)
        == 10
    )


def test_the_time_is_found_where_it_is_not_first(write):
    from optiframe.monitoring.log import read_log

    with pytest.warns(optiframe.OptiframeWarning, match="is taken as the time"):
        (level,) = read_log(write("log.csv", "level,time\n-,-\n0.1,0\n0.2,5\n"), None).levels
    assert level.times.tolist() == [0, 5]

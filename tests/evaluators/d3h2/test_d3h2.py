import pytest

import optiframe
from tests.support import DOOR, ROOT, agrees, close, refusal, unreliability

FAN = ROOT / "problems" / "tunnel_fan" / "tunnel_fan.yaml"

# The tunnel fan with both redundancies on its smoke input, written out from the equations.
BY_HAND = """
kind: fault_tree
mission_time: 5
top: fan
events:
  PLC1: {rate: 0.02}
  PLC2: {rate: 0.02}
  CameraUnit: {rate: 0.03}
  Network: {rate: 0.004}
  Smoke1: {rate: 0.08}
  Smoke2: {rate: 0.08}
  Camera: {rate: 0.09}
  SW_Smoke: {rate: 0.02}
  SW_Control: {rate: 0.01}
  SW_Timer: {rate: 0.005}
  Fan: {rate: 0.01}
  FD: {rate: 0.01, modes: {o: 0.7, fp: 0.3}}
  R1: {rate: 0.02}
  R2: {rate: 0.02}
  W1: {rate: 0.015, modes: {o: 0.5, fp: 0.5}}
  W2: {rate: 0.015, modes: {o: 0.5, fp: 0.5}}
gates:
  s1: {or: [PLC1, Smoke1]}
  s2: {or: [Camera, CameraUnit, SW_Smoke, Network]}
  s3: {or: [PLC2, Smoke2, Network]}
  s1fp: {or: [s1, FD.fp]}
  s2fp: {or: [s2, FD.fp]}
  s3fp: {or: [s3, FD.fp]}
  s_all: {and: [s1fp, s2fp, s3fp]}
  c1: {or: [PLC1, SW_Control]}
  c2: {or: [PLC2, SW_Timer]}
  fd1: {or: [c1, PLC1, FD.o, Network]}
  fd2_here: {or: [c2, PLC2, FD.o, Network]}
  fd2: {pand: [c1, fd2_here]}
  s_fd: {or: [fd1, fd2]}
  r1: {or: [PLC2, R1, Network, W1.fp]}
  r2: {or: [PLC1, R2, W2.fp]}
  r_all: {and: [r1, r2]}
  s_r: {or: [r_all, PLC1, W1.o, Network]}
  s_r1: {pand: [s_r, s1fp]}
  s_r2: {pand: [s1fp, s_r, s2fp]}
  s_fd1: {pand: [s_fd, s1]}
  s_fd2: {pand: [s1, s_fd, s2]}
  smoke: {or: [s_all, s_r1, s_r2, s_fd1, s_fd2]}
  c1fp: {or: [c1, FD.fp]}
  c2fp: {or: [c2, FD.fp]}
  c_all: {and: [c1fp, c2fp]}
  drive: {or: [CameraUnit, Fan]}
  c_fd: {or: [drive, FD.o, Network]}
  c_r: {or: [PLC2, R1, Network]}
  c_r1: {pand: [c_r, c1fp]}
  c_fd1: {pand: [c_fd, c1]}
  c1_works: {not: c1}
  starved: {and: [c1_works, smoke]}
  control: {or: [c_all, c_r1, c_fd1, starved]}
  fan: {or: [drive, control]}
"""
DESIGN = {
    "smoke.redundancy": "second_sensor+camera",
    "smoke.reconfiguration": "PLC2,PLC1",
    "control.reconfiguration": "PLC2",
}


def test_a_second_system_agrees_with_a_tree_written_by_hand(write):
    found = optiframe.evaluate(FAN, DESIGN).metrics
    assert found["unreliability"].value == close(unreliability(write("hand.yaml", BY_HAND)).value)
    assert agrees(unreliability(FAN, DESIGN, method="simulation"), found["unreliability"].value)
    assert found["cost"].value == 2000 + 400 + 150 + 3 * 100


TABLE_1 = """
kind: d3h2
mission_time: 1
locations: [Train.Car1.ZoneA.Door, Train.Car1.ZoneB, Train.Car2.ZoneA]
resources: {Sensor: &any {rate: 0.1}, Siren: *any, Display: *any, Comm: *any, PU: {rate: 0.1, unit: true}}
communication: Comm
monitoring: {detection: *any, reconfiguration: {rate: 0.1, units: PU}}
functions:
  Fire:
    location: Train.Car1.ZoneA
    subfunctions:
      Fire Detection: {role: input, needs: [Sensor, PU]}
      Fire Control: {role: control, needs: PU, inputs: Fire Detection}
      Alarm: {role: output, needs: [PU, Siren], inputs: Fire Control}
  Passenger:
    location: Train.Car1.ZoneA
    subfunctions:
      Passenger Alarm: {role: input, needs: [Sensor, PU]}
      Process Alarm: {role: control, needs: PU, inputs: Passenger Alarm}
      Alarm: {role: output, needs: [PU, Siren], inputs: Process Alarm}
  Information:
    location: Train.Car1.ZoneA
    subfunctions:
      Position: {role: input, needs: [Sensor, PU]}
      Process Information: {role: control, needs: PU, inputs: Position}
      Message: {role: output, needs: [PU, Display, Comm], inputs: Process Information}
  Heating A:
    location: Train.Car1.ZoneA
    subfunctions:
      Temperature: {role: input, needs: [Sensor, PU]}
      Regulate A: {role: control, needs: PU, inputs: Temperature}
  Heating B:
    location: Train.Car1.ZoneB
    subfunctions:
      Temperature: {role: input, needs: [Sensor, PU]}
      Regulate B: {role: control, needs: PU, inputs: Temperature}
  Heating elsewhere:
    location: Train.Car2.ZoneA
    subfunctions:
      Temperature: {role: input, needs: [Sensor, PU]}
"""


def compatibilities(path):
    tables = {table.title: table.rows for table in optiframe.check(path).tables}
    return [
        {(row[0].split()[0], row[1].split()[0]) for row in tables[f"{kind} compatibilities"]}
        for kind in ("Natural", "Forced")
    ]


def test_the_papers_compatibilities_are_found(write):
    natural, forced = compatibilities(write("train.yaml", TABLE_1))
    assert natural == {("#3", "#6"), ("#6", "#3"), ("#10", "#12"), ("#12", "#10")}
    assert {("#3", "#9"), ("#6", "#9")} <= forced
    assert not any({"#2", "#5", "#8", "#14"} & set(pair) for pair in forced)


def test_a_location_serves_what_it_encloses_and_not_the_reverse(write):
    moved = TABLE_1.replace(
        "Fire:\n    location: Train.Car1.ZoneA", "Fire:\n    location: Train.Car1.ZoneA.Door"
    )
    natural, _ = compatibilities(write("train.yaml", moved))
    assert ("#3", "#6") in natural and ("#6", "#3") not in natural


def test_candidates_are_ranked_by_the_weighted_sum(write):
    def order(path):
        ranked = next(
            t for t in optiframe.check(path).tables if t.title == "Redundancies by priority"
        )
        return [row[2] for row in ranked.rows]

    assert order(FAN) == ["camera", "second_sensor"]
    assert order(write("a.yaml", FAN.read_text() + "ranking: {cost: 0}\n")) == [
        "second_sensor",
        "camera",
    ]


def test_an_ideal_part_is_one_that_never_fails():
    design = {"DOD.redundancy": "homogeneous"}
    assert unreliability(DOOR, design, ideal_communication=True).value == close(
        unreliability(DOOR, design, communication_rate=0).value
    )
    ideal = unreliability(DOOR, design, ideal_detection=True, ideal_reconfiguration=True).value
    sensor = 1 - 2.718281828459045 ** (-0.016 * 12)
    assert 1 - ideal == close((1 - unreliability(DOOR).value) * (1 + sensor))


def test_all_faults_are_reported_together_with_lines(write):
    text = (
        DOOR.read_text()
        .replace("[PU1, OpenSensor]", "[PU1, OpenSensr]")
        .replace("rate: 0.0943", "rate: -1")
    )
    text = text.replace("masking:", "maskng:").replace(
        "reuses: VS.VI, needs: SW_Speed", "reuses: VS.V1, needs: SW_Speed"
    )
    lines = refusal(optiframe.check, write("door.yaml", text)).splitlines()
    assert len(lines) == 4 and all("door.yaml, line" in line for line in lines)
    assert sum("did you mean" in line for line in lines) == 3


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("inputs: DCA", "inputs: DM", "cycle"),
        ("PU1: {rate: 0.0387, unit: true}", "PU1: {rate: 0.0387}", "unit: true"),
    ],
)
def test_a_model_that_cannot_be_monitored_is_refused(write, old, new, cause):
    assert cause in refusal(optiframe.check, write("door.yaml", DOOR.read_text().replace(old, new)))

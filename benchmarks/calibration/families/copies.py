"""Nested copies with standby and common causes, and imported events under dynamic gates."""

from __future__ import annotations

import math
import tempfile
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import expm_multiply

import optiframe
from benchmarks.calibration.checks import Family, Number
from benchmarks.calibration.families.trees import problem, unreliability
from benchmarks.calibration.laws import GRID, by_then, log_uniform, random_law


def random_entry(rng):
    copies = int(rng.integers(2, 4))
    return {
        "copies": copies,
        "needed": int(rng.integers(1, copies)),
        "mode": str(rng.choice(["active", "standby"])),
        "dormancy": float(rng.choice([0, 0.3, 1])),
        "beta": float(rng.choice([0, 0.2])),
    }


class Station:
    """A main supply, backed by trains of a valve and a group of pumps, as a Markov chain written
    from the manual's rules. A state is the set of failed parts and the set of woken ones."""

    def __init__(self, rates, dormancy, trains, pumps):
        self.rates, self.dormancy, self.trains, self.pumps = rates, dormancy, trains, pumps

    @staticmethod
    def running(entry, is_lost):
        sound = [index for index in range(entry["copies"]) if not is_lost(index)]
        return sound[: entry["needed"]] if entry["mode"] == "standby" else sound

    def running_pumps(self, train, failed):
        return self.running(self.pumps, lambda pump: (train, pump) in failed)

    def is_lost(self, train, failed):
        too_few = len(self.running_pumps(train, failed)) < self.pumps["needed"]
        return too_few or (train, "valve") in failed or (train, "common") in failed

    def pace(self, train, part, awake):
        """Of a valve, a pump or the pumps' common cause."""
        if (train, part) in awake:
            return 1.0
        pumps, trains = self.pumps, self.trains
        if pumps["mode"] == "standby" and part not in ("valve", "common"):
            # Hot standby copies of a hot part are as active ones.
            if part >= pumps["needed"] and pumps["dormancy"] != 1:
                return pumps["dormancy"]
            if part >= pumps["needed"] and not self.is_idle(train):
                return 1.0
        return trains["dormancy"] if self.is_idle(train) else self.dormancy

    def is_idle(self, train):
        return self.trains["mode"] == "standby" and train >= self.trains["needed"]

    def moves(self, failed, awake):
        if "main" not in failed:
            yield self.rates["main"], {"main"}
        every_train, every_pump = range(self.trains["copies"]), range(self.pumps["copies"])
        shares = {"valve": self.rates["valve"], "common": self.rates["pump"] * self.pumps["beta"]}
        shares |= dict.fromkeys(every_pump, self.rates["pump"] * (1 - self.pumps["beta"]))
        for part, rate in shares.items():
            for train in every_train:
                own = rate * (1 - self.trains["beta"]) * self.pace(train, part, awake)
                yield own, {(train, part)}
            pace = 1 if any((t, part) in awake for t in every_train) else self.pace(0, part, awake)
            yield (
                rate * self.trains["beta"] * pace,
                {(train, part) for train in every_train},
            )

    def settled(self, failed, awake):
        """None once the station has failed. What has been woken stays so, even in a lost train."""
        if "main" in failed:
            trains = self.running(self.trains, lambda train: self.is_lost(train, failed))
            if not trains:
                return None
            if self.trains["mode"] == "active":
                trains = range(self.trains["copies"])
            for train in {*trains, *(train for train, _ in awake)}:
                pumps = self.running_pumps(train, failed)
                if self.pumps["mode"] == "active" or self.pumps["dormancy"] == 1:
                    pumps = range(self.pumps["copies"])
                awake |= {(train, part) for part in ("valve", "common", *pumps)}
        return frozenset(failed), frozenset(awake)

    def unreliability(self):
        numbers, edges = {None: 0, (frozenset(), frozenset()): 1}, []
        states = list(numbers)
        for source, state in enumerate(states):
            for rate, struck in self.moves(*state) if state else ():
                target = self.settled(state[0] | struck, state[1])
                if rate and target != state:
                    if target not in numbers:
                        numbers[target] = len(states)
                        states.append(target)
                    edges += [(rate, numbers[target], source), (-rate, source, source)]
        rates, targets, sources = zip(*edges, strict=True)
        generator = coo_array((rates, (targets, sources)), shape=(len(states),) * 2).tocsc()
        return expm_multiply(generator, np.eye(1, len(states), 1)[0])[0]


def nested_copies(seed):
    rng = np.random.default_rng([seed, 7])
    trains, pumps = random_entry(rng) | {"copies": 2, "needed": 1}, random_entry(rng)
    rates = {name: log_uniform(rng, 0.1, 3) for name in ("main", "pump", "valve")}
    dormancy = float(rng.choice([0, 0.5, 1]))
    events = {name: {"rate": rate, "dormancy": dormancy} for name, rate in rates.items()}
    gates = {"train": {"or": ["pump", "valve"]}, "top": {"spare": ["main", "train"]}}
    given = problem(events, gates, redundancy={"train": trains, "pump": pumps})
    truth = Station(rates, dormancy, trains, pumps).unreliability()
    return Number.of(truth, unreliability(given, seed))


def imported_law(rng):
    """An Open-PSA expression, and its probability on the grid."""
    rate, share = log_uniform(rng, 1e-4, 5), rng.uniform(0.05, 0.6)
    clock = "<system-mission-time/>"

    def tagged(tag, *parts):
        inner = (p if isinstance(p, str) else f'<float value="{p!r}"/>' for p in parts)
        return f"<{tag}>{''.join(inner)}</{tag}>"

    def exponential(times):
        return -np.expm1(-rate * times)

    shifted = -np.expm1(-((np.maximum(GRID - share, 0) * rate) ** 2))
    options = [
        (tagged("exponential", rate, tagged("mul", share, clock)), exponential(share * GRID)),
        (tagged("exponential", rate, tagged("add", clock, share)), exponential(GRID + share)),
        (tagged("Weibull", 1 / rate, 2.0, share, clock), shifted),
        (tagged("mul", share, tagged("exponential", rate, clock)), share * exponential(GRID)),
        (tagged("GLM", share, rate, 0.0, clock), share + (1 - share) * exponential(GRID)),
        (tagged("mul", min(rate, share), clock, clock), min(rate, share) * GRID**2),
    ]
    return options[rng.integers(len(options))]


def imported_event(seed):
    """It must fail before an alarm does, or after; or it is written and read at another time."""
    rng = np.random.default_rng([seed, 8])
    expression, failed = imported_law(rng)
    alarm = random_law(rng, fastest=3)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pump.xml")
        path.write_text(
            '<opsa-mef><define-fault-tree name="cooling"><define-gate name="no_flow">'
            f'<basic-event name="pump"/></define-gate><define-basic-event name="pump">{expression}'
            "</define-basic-event></define-fault-tree></opsa-mef>"
        )
        if seed % 3 == 0:
            optiframe.evaluate(path, {}, {"mission_time": 0.3}, write=Path(folder, "again.xml"))
            found = unreliability(Path(folder, "again.xml"), mission_time=1)
            return Number.of(failed[-1], found)
        first, is_after = by_then(alarm, failed)[-1], seed % 3 == 1
        truth = by_then(alarm, failed[-1] - failed)[-1] if is_after else first
        gates = {"top": {"pand": ["no_flow", "alarm"][:: -1 if is_after else 1]}}
        given = problem({"alarm": alarm.written}, gates) | {"import": str(path)}
        return Number.of(truth, unreliability(given, seed), 1e-6 * math.fabs(truth))


FAMILIES = [
    Family("nested_copies", "a separate Markov chain", nested_copies, 15, 200),
    Family("imported_events", "quadrature", imported_event, 15, 200),
]

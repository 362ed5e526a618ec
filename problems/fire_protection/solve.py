"""Heats a protected steel column in a standard fire. Usage: python solve.py DECK"""

import json
import math
import sys
from pathlib import Path

# All assumed: conductivity in W/(m K), and the price of a square metre, fixed and for each mm.
MATERIALS = {"board": (0.15, 30, 0.6), "spray": (0.12, 10, 1.6), "concrete": (1.3, 5, 0.2)}
STEEL_HEAT_CAPACITY = 7850 * 600  # J/(m3 K), assumed constant
STEEL_PRICE = 8000  # for a cubic metre, assumed
STEP = 1.0  # s


def minutes_to_reach(temperature: float, conductance: float, section_factor: float) -> float:
    time, steel = 0.0, 20.0
    while True:
        gas = 20 + 345 * math.log10(8 * (time + STEP / 2) / 60 + 1)
        rise = conductance * section_factor * (gas - steel) / STEEL_HEAT_CAPACITY * STEP
        if steel + rise >= temperature:
            return (time + STEP * (temperature - steel) / rise) / 60
        time, steel = time + STEP, steel + rise


def main() -> None:
    deck = dict(line.split(maxsplit=1) for line in Path(sys.argv[1]).read_text().splitlines())
    conductivity, fixed_price, price = MATERIALS[deck["MATERIAL"]]
    thickness, section_factor = float(deck["THICKNESS_MM"]), float(deck["SECTION_FACTOR"])
    metrics = {
        "cost": fixed_price + price * thickness + STEEL_PRICE / section_factor,
        "resistance": minutes_to_reach(
            float(deck["CRITICAL_TEMPERATURE"]), 1000 * conductivity / thickness, section_factor
        ),
    }
    Path("result.json").write_text(json.dumps(metrics))


if __name__ == "__main__":
    main()

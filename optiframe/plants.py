"""What a plant is written with. See docs/dynamic.md and docs/hazard.md."""

from optiframe.evaluators.hazard.scenario import Crossing, Scenario, simulate
from optiframe.reliability.hybrid.model.plant import Plant

__all__ = ["Crossing", "Plant", "Scenario", "simulate"]

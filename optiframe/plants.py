"""What a plant is written with. See docs/dynamic.md and docs/hazard.md."""

from optiframe.evaluators.dynamic.plant import Plant
from optiframe.evaluators.hazard.scenario import Scenario, simulate

__all__ = ["Plant", "Scenario", "simulate"]

"""What a review may ask of a built-in problem about one design, besides its exhibits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from optiframe.drawings.shapes import Drawing
from optiframe.inputs.sections.failure_data import Datum

if TYPE_CHECKING:  # a study of any other problem need not load the solvers
    from optiframe.evaluators.bases.explaining import Explainer

Design = Mapping[str, Any]


class HasFailureData(ABC):
    @abstractmethod
    def failure_data(self, design: Design) -> list[Datum]:
        """All that the design may depend on."""


class Explained(HasFailureData):
    explainer: Explainer

    @abstractmethod
    def sketch(self, design: Design) -> Any:
        """What `drawings` needs to know of a baseline."""

    @abstractmethod
    def drawings(self, design: Design, baseline: Any, seed: int) -> list[Drawing]:
        """With what differs from the sketch of any `baseline` marked."""

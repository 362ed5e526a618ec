"""One design as a reliability block diagram."""

from __future__ import annotations

from collections.abc import Sequence

from optiframe.drawings import block_diagrams
from optiframe.drawings.block_diagrams import Block
from optiframe.drawings.shapes import Drawing
from optiframe.evaluators.redundancy.structure import StructureSection


def block_diagram(blocks: Sequence[Block], structure: StructureSection, meaning: str) -> Drawing:
    """`meaning` is that of the blocks' probabilities."""
    named = {each.name: each for each in blocks}
    if structure.links:
        drawing = block_diagrams.of_links(named, structure.links)
    elif structure.paths:
        drawing = block_diagrams.of_paths(named, structure.paths)
    elif structure.cuts:
        drawing = block_diagrams.of_cuts(named, structure.cuts)
    else:
        drawing = block_diagrams.in_series(blocks)
    drawing.title = "Reliability block diagram"
    drawing.caption = (
        f"The system works if working subsystems lead from in to out. Each number is {meaning}."
        + " A dashed unit stands by." * any(each.standby for each in blocks)
        + " Blocks of one name are one subsystem." * bool(structure.paths or structure.cuts)
    )
    return drawing

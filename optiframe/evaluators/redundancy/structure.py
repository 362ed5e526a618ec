"""How a file says which subsystems must work together."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from optiframe.core.errors import Fault, unknown
from optiframe.inputs.sections.schema import Label, Names, Section
from optiframe.inputs.yaml_file import Document
from optiframe.reliability import block_diagrams
from optiframe.reliability.bdd.formula import EVENT, Builder, Formula
from optiframe.reliability.block_diagrams import SINK, SOURCE

Sets = Annotated[list[Annotated[Names, Field(min_length=1)]], Field(min_length=1)]
Link = Annotated[list[Label], Field(min_length=2, max_length=2)]


class StructureSection(Section):
    """A reliability block diagram of the subsystems, in one of three forms."""

    paths: Sets | None = None
    """Lists of subsystems. The system works if all those of any one list do."""
    cuts: Sets | None = None
    """Lists of subsystems. The system fails if all those of any one list do."""
    links: Annotated[list[Link], Field(min_length=1)] | None = None
    """Pairs `[from, to]`, each one way. The system works if working subsystems lead from `in` to
    `out`."""

    shorthands = ("string",)

    @classmethod
    def longhand(cls, value: Any) -> Any:
        return {} if value == "series" else value

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if len(self.model_fields_set) > 1:
            raise ValueError("give only one of paths, cuts and links")
        return self

    @property
    def is_series(self) -> bool:
        return not self.model_fields_set

    def faults(self, document: Document, subsystems: Collection[str]) -> Iterator[Fault]:
        for form in self.model_fields_set:
            ends = (SOURCE, SINK) if self.links else ()
            sets = getattr(self, form)
            strange = [
                document.fault(
                    ("structure", form, index), unknown("subsystem", name, [*subsystems, *ends])
                )
                for index, each in enumerate(sets)
                for name in each
                if name not in subsystems and name not in ends
            ]
            yield from strange or (
                document.fault(("structure", form), c) for c in self._causes(sets, subsystems)
            )

    def _causes(self, sets: list[list[str]], subsystems: Collection[str]) -> Iterator[str]:
        used = {name for each in sets for name in each}
        if self.links:
            used = set(block_diagrams.on_a_path(sets))
            for name in {SOURCE, SINK}.intersection(subsystems):
                yield f"'{name}' is an end of the links, so no subsystem may have that name"
            if SINK not in used:
                yield f"nothing leads from '{SOURCE}' to '{SINK}'; each link is [from, to]"
                return
        where = f"on no way from '{SOURCE}' to '{SINK}'" if self.links else "in none of them"
        yield from (f"the subsystem '{name}' is {where}" for name in subsystems if name not in used)

    def formula(self, subsystems: Collection[str]) -> tuple[Formula, int]:
        """Of the system's failure. Node i is that of subsystem i."""
        builder = Builder()
        leaves = {name: builder.graph.add(EVENT) for name in subsystems}
        if self.links:
            top = block_diagrams.of_links(builder, leaves, self.links)
        elif self.cuts:
            top = block_diagrams.of_cuts(builder, leaves, self.cuts)
        else:
            top = block_diagrams.of_paths(builder, leaves, self.paths or [list(subsystems)])
        return builder.graph, builder.node(top)

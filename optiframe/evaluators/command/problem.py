"""`kind: command`: a problem from a program that reads a design and writes its metrics."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from optiframe.core.errors import InputError, OptiframeWarning
from optiframe.core.programs import RunsProgram, watched
from optiframe.core.selections import Mix, Ordered
from optiframe.core.variables import label
from optiframe.evaluators.bases.black_box import BlackBox, DesignFailed, MetricSection, described
from optiframe.evaluators.command.contents import DESIGN, Contents, inner_name
from optiframe.evaluators.command.output import metrics_in
from optiframe.evaluators.command.runs import ProgramRun
from optiframe.inputs.sections.schema import Label, OneOrMore
from optiframe.inputs.sections.source import ProblemFile, Source
from optiframe.inputs.sections.variables import VariableSection, declared_space


class CommandFile(ProblemFile):
    command: Annotated[list[Label], OneOrMore, Field(min_length=1)]
    """The program and its arguments, as a list. It is run with no shell, in a folder of the
    design's own that holds `design.json`. An argument may have `{{ name }}` in it."""
    templates: Annotated[list[Label], OneOrMore] = []
    """Files that are copied to that folder with each `{{ name }}` replaced by the value of a
    variable, a parameter, an uncertain input or `seed`."""
    files: Annotated[list[Label], OneOrMore] = []
    """Files or folders that are copied there as they are. They are hashed, and sent to workers."""
    output: Label | None = None
    """The JSON file in which the program gives its metrics by name, with `<metric>_se` for one that
    it simulates. By default the JSON is the last line of its standard output."""
    variables: dict[str, VariableSection] = {}
    """The design variables by name."""
    metrics: dict[str, MetricSection] = {}
    """Settings for the program's metrics, by name."""


class CommandProblem(BlackBox, RunsProgram):
    schema = CommandFile
    lists_every_metric = False
    is_costly_to_sample = True

    def __init__(self, source: Source) -> None:
        file, document = source.parse(CommandFile), source.document
        self.space = declared_space(document, file.variables)
        self.uncertain = source.uncertain
        self.metrics = tuple(described(name, each) for name, each in file.metrics.items())
        self._parameters = source.parameters
        source.refuse_ambiguous_variables()
        self._output = inner_name(file.output) if file.output else None
        if file.output and not self._output:
            raise document.error(("output",), "must be inside the design's own folder")
        known = [*self.space, *self._parameters]
        copied = {"templates": file.templates, "files": file.files}
        self._contents = Contents(source, file.command, copied, self._output, [*known, "seed"])
        self._takes_seed = "seed" in self._contents.names and "seed" not in known
        options = (each for variable in file.variables.values() for each in variable.choice or ())
        self._installed = self._contents.installed([*self._parameters.values(), *options])
        for folder in filter(Path.is_dir, self._installed):
            cause = f"an edit in the folder {folder} will go unnoticed, unless it is under 'files'"
            if folder not in map(source.path, file.files):
                warnings.warn(
                    str(document.fault(("command",), cause)), OptiframeWarning, stacklevel=2
                )
        self._needed: Collection[str] = ()
        super().__init__(document, "command", takes_seed=self._takes_seed)

    def expect(self, metrics: Collection[str]) -> None:
        self._needed = metrics

    def fingerprints(self) -> dict[str, str]:
        found: dict[str, str] = defaultdict(str)
        for path in filter(Path.is_file, self._installed):
            state = path.stat()
            found[f"the command's {path.name}"] += _hash_of(path, state.st_size, state.st_ctime_ns)
        return dict(found)

    def _run(self, arguments: dict[str, Any], seed: int) -> Mapping[str, Any]:
        values = self._parameters | arguments | ({"seed": seed} if self._takes_seed else {})
        design = json.dumps(values, indent=1, default=label)
        name = hashlib.sha256((self._contents.digest + design).encode()).hexdigest()[:12]
        try:
            run = ProgramRun.called(name)
        except OSError as error:
            raise InputError(f"a design's folder cannot be made: {error}") from None
        with watched(run):
            try:
                (run.folder / DESIGN).write_text(f"{design}\n", encoding="utf-8")
                texts = {name: self._text(name, value) for name, value in values.items()}
                run.perform(self._contents.write(run.folder, texts))
                found = self._metrics_of(run)
            except ValueError as error:
                raise DesignFailed(run.fail(str(error))) from None
            except BaseException:
                run.discard()
                raise
            run.discard()
        return found

    def _text(self, name: str, value: Any) -> str:
        """As results hold it. A deck needs some value even for a variable that is inactive."""
        variable = self.space.get(name)
        if variable is not None and (value is None or isinstance(variable, Mix | Ordered)):
            code = variable.default_code if value is None else variable.encode(value)
            return label(variable.column(code[None]).tolist()[0])
        return json.dumps(value, default=label) if isinstance(value, dict | list) else label(value)

    def _metrics_of(self, run: ProgramRun) -> dict[str, float]:
        try:
            output = (run.folder / self._output).read_bytes() if self._output else run.last_line()
        except OSError:
            raise ValueError(f"the program did not write {self._output}") from None
        try:
            inputs = {*self.space, "seed", *self._parameters.keys() - self._needed}
            return metrics_in(output, self._needed, inputs)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{self._output or 'the last line of output'} {error}") from None


@cache
def _hash_of(path: Path, *state: int) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:  # a program may be run without being readable
        return str(state)

"""The command line. Each command imports what it needs, so that `--help` is instant."""

import gc
import json
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from optiframe.core.errors import InputError, OptiframeError, OptiframeWarning

app = typer.Typer(
    help="Design-space optimisation of dependable systems.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Folder = Annotated[Path, Argument(metavar="DIR", help="A folder of results.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"optiframe {version('optiframe')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@contextmanager
def _working(if_interrupted: str = "interrupted") -> Iterator[None]:
    """Keep what a model prints out of the results on standard output."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except KeyboardInterrupt:
        raise OptiframeError(if_interrupted) from None


def _pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    pairs = [text.partition("=") for text in given or ()]
    if bad := [name for name, equals, _ in pairs if not (name and equals)]:
        raise InputError(f"{flag} takes NAME=VALUE, not '{bad[0]}'")
    return {name.strip(): value.strip() for name, _, value in pairs}


def _print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


@app.command()
def run(
    study: Annotated[Path, Argument(metavar="STUDY", help="The study file.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: results/<the study file's stem>.")
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Evaluate in N local processes.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Evaluate on this Dask cluster.")
    ] = None,
    fresh: Annotated[
        bool, Option("--fresh", help="Set stored results aside and start again.")
    ] = False,
) -> None:
    """Run or resume a study, and print its front."""
    with _working(
        "interrupted; what was evaluated is stored, and the same command goes on from there"
    ):
        from optiframe.api.running import observed_run
        from optiframe.cli import terminal

        with terminal.progress_bar() as observer:
            results = observed_run(study, out, workers, scheduler, fresh, observer)
    from optiframe.cli.printing import print_results

    print_results(results)


@app.command()
def evaluate(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A problem, a study, or a .dft or .xml tree.")
    ],
    values: Annotated[
        list[str] | None,
        Option("--set", metavar="VARIABLE=VALUE", help="Others take their defaults."),
    ] = None,
    parameters: Annotated[
        list[str] | None, Option("--param", metavar="NAME=VALUE", help="Override a parameter.")
    ] = None,
    as_json: AsJson = False,
    analyse: Annotated[
        bool, Option("--analyse", "--analyze", help="Add the model's analyses, such as cut sets.")
    ] = False,
    seed: Annotated[int, Option(min=0, help="For simulated metrics.")] = 1,
    write: Annotated[
        Path | None,
        Option(metavar="FILE", help="Save its fault tree (.dft, .xml) or its drawing (.svg)."),
    ] = None,
    wanted: Annotated[
        list[str] | None, Option("--metric", metavar="NAME", help="Compute only these metrics.")
    ] = None,
) -> None:
    """Evaluate one design."""
    with _working():
        from optiframe.api import problems
        from optiframe.core.exhibits import to_plain
        from optiframe.inputs.yaml_file import scalar

        overrides = {name: scalar(text) for name, text in _pairs("--param", parameters).items()}
        design = {name: text or None for name, text in _pairs("--set", values).items()}
        found = problems.evaluate(
            file, design, overrides, seed=seed, analyse=analyse, write=write, metrics=wanted
        )
    if as_json:
        metrics = {
            name: {k: v for k, v in asdict(each).items() if v != ""}
            for name, each in found.metrics.items()
        }
        _print_json(
            {"metrics": metrics, "design": found.design}
            | ({"analysis": to_plain(found.analysis)} if analyse else {})
            | ({"cut_sets": found.cut_sets} if found.cut_sets else {})
            | ({} if found.importance is None else {"importance": found.importance})
        )
    else:
        from optiframe.cli.printing import print_evaluation

        print_evaluation(found)


@app.command()
def check(file: Annotated[Path, Argument(metavar="FILE", help="A study or a problem.")]) -> None:
    """Validate a file; list its variables, metrics and number of designs."""
    with _working():
        from optiframe.api import problems
        from optiframe.cli import terminal

        checked = problems.check(file)
    terminal.print_exhibits(checked.tables)
    size = (
        "a continuum of designs"
        if checked.size is None
        else f"{checked.size:,} design{'s' * (checked.size > 1)}"
    )
    print(f"{file} is valid: {size}.")


@app.command()
def compare(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Results of one problem.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write report.html.")] = None,
) -> None:
    """Compare the optimisers of stored runs."""
    from optiframe.api import results
    from optiframe.cli import terminal

    comparison = results.compare(*folders, out=out)
    terminal.print_exhibits(comparison.tables)
    print(comparison.verdict)
    print(f"The report is {comparison.report}", file=sys.stderr)


@app.command()
def choose(
    folder: Folder,
    minimise: Annotated[
        str | None, Option("--minimise", "--minimize", metavar="METRIC", help="Take the least.")
    ] = None,
    maximise: Annotated[
        str | None, Option("--maximise", "--maximize", metavar="METRIC", help="Take the greatest.")
    ] = None,
    where: Annotated[
        list[str] | None, Option(metavar="LIMIT", help='Such as "unreliability <= 0.83".')
    ] = None,
    weight: Annotated[
        list[str] | None, Option(metavar="OBJECTIVE=WEIGHT", help="Repeat for each objective.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Pick a stored design: the knee, the best under limits, or by weights."""
    from optiframe.api.results import Results
    from optiframe.cli.printing import print_choice, row_as_plain
    from optiframe.core.variables import number

    try:
        weights = {name: number(text) for name, text in _pairs("--weight", weight).items()}
    except ValueError as error:
        raise InputError(f"--weight: {error}") from None
    results = Results(folder)
    chosen = results.choose(
        minimise=minimise, maximise=maximise, where=where or (), weights=weights
    )
    if as_json:
        _print_json(row_as_plain(chosen))
    else:
        print_choice(results, chosen)


@app.command()
def export(
    folder: Folder,
    to: Annotated[
        Path, Option(metavar="FILE", help=".csv .xlsx .json .parquet .md .tex .html .svg .png .pdf")
    ],
) -> None:
    """Write the front in the format of FILE's extension."""
    from optiframe.api import results

    print(f"Wrote {results.export(folder, to)}", file=sys.stderr)


@app.command()
def monitor(
    log: Annotated[
        Path, Argument(metavar="LOG", help="A table: time, then a column for each hazard level.")
    ],
    as_json: AsJson = False,
    threshold: Annotated[
        list[float] | None,
        Option(metavar="LEVEL", help="Repeat for several. Default: 0.7 and 0.9."),
    ] = None,
    window: Annotated[
        float | None,
        Option(
            metavar="TIME",
            help="Fit slopes over this long. Default: as long as the level is steady.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Default: results/<the log's stem>.html.")
    ] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="For dates such as 01/02/2024.")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="For numbers such as 1,250.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="For a file that is not Unicode.")
    ] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="For a workbook with several.")
    ] = None,
) -> None:
    """Hazard levels and time to accident from a logged table."""
    from optiframe.api import monitoring
    from optiframe.cli.printing import monitored_as_plain, print_monitored

    page = out or Path("results", f"{log.stem}.html")
    options: dict[str, Any] = {
        "day_first": day_first,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
    }
    options |= {"thresholds": threshold} if threshold else {}
    found = monitoring.monitor(log, window=window, out=page, **options)
    if as_json:
        _print_json(monitored_as_plain(found))
    else:
        print_monitored(found)
    print(f"The contingency map is {page}", file=sys.stderr)


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Made if it does not exist.")],
) -> None:
    """Copy the bundled problems and studies into DIR."""
    from optiframe.api import examples

    print(
        (
            f"Copied {len(examples.init(folder))} files. Next: optiframe "
            f"run {folder / 'studies' / 'door.yaml'}"
        ),
        file=sys.stderr,
    )


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    kind = "" if issubclass(category, OptiframeWarning) else f"{category.__name__}: "
    print(f"warning: {kind}{message}", file=sys.stderr)


def main() -> None:
    gc.set_threshold(50_000)  # importing and compiling make many objects, and little garbage
    warnings.showwarning = _show_warning
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="optiframe")
    except Exception as error:
        if os.environ.get("OPTIFRAME_DEBUG"):
            raise
        sys.exit(_reported(error))


def _reported(error: Exception) -> int:
    if isinstance(error, OptiframeError):
        text = str(error)
    elif isinstance(error, OSError):
        text = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    else:
        text = f"unexpected {type(error).__name__}: {error} (set OPTIFRAME_DEBUG=1 to see where)"
    faults = getattr(error, "faults", None)
    for line in map(str, faults) if faults else [text]:
        print(f"error: {line}", file=sys.stderr)
    return error.exit_status if isinstance(error, OptiframeError) else 1

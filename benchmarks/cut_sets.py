"""Cut sets and importance measures of the Aralia trees, against SCRAM's own and its time."""

from __future__ import annotations

import subprocess
import tempfile
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import optiframe
from benchmarks.timing import REFERENCE, report, timed
from optiframe.reliability.faulttree import solver

_PATIENCE = 60  # seconds
_MEASURES = {"birnbaum": "MIF", "criticality_importance": "CIF", "raw": "RAW", "rrw": "RRW"}


def scram(path: Path, output: Path, *options: str) -> None:
    command = ["scram", "--bdd", "--importance", "true", *options, "-o", str(output), str(path)]
    subprocess.run(command, check=True, capture_output=True, timeout=_PATIENCE)


def scrams_answers(output: Path) -> tuple[list[int], dict[str, dict[str, float]]]:
    """Its own Fussell-Vesely is another measure, the probability of the event given the top."""
    counts, importance = [], {}
    for _, element in ElementTree.iterparse(output):
        if element.tag == "sum-of-products":
            counts = list(map(int, element.attrib["distribution"].split()))
        elif element.tag == "basic-event" and "MIF" in element.attrib:
            own = {key: float(element.attrib[name]) for key, name in _MEASURES.items()}
            importance[element.attrib["name"]] = own
        element.clear()
    return counts, importance


def afresh(path: Path) -> optiframe.Evaluation:
    solver.forget()
    return optiframe.evaluate(path, analyse=True)


def largest_difference(ours: dict, theirs: dict) -> float:
    """Relative. SCRAM prints six digits, and has no true figure for an infinite worth."""
    pairs = [(ours[name][key], value) for name, own in theirs.items() for key, value in own.items()]
    return max(abs(value / own - 1) for own, value in pairs if own)


def main() -> None:
    for path in sorted((REFERENCE / "openpsa").glob("aralia_*.xml")):
        ours, found = timed(partial(afresh, path), 3)
        counts = found.cut_sets["count_by_order"]
        line = f"{path.stem}: {sum(counts):,} cut sets in {ours:.3f} s"
        line += " (it has NOT)" * found.cut_sets["nominal"]
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "report.xml")
            try:
                theirs, _ = timed(partial(scram, path, output), 3 if sum(counts) < 1e5 else 1)
            except (subprocess.TimeoutExpired, subprocess.CalledProcessError):
                report(f"{line}; SCRAM does not list them within {_PATIENCE} s")
                continue
            their_counts, importance = scrams_answers(output)
        report(
            f"{line}, {ours / theirs:.2f} of SCRAM's time; counts "
            f"{'equal' if counts == their_counts else 'DIFFER'}; importance within "
            f"{largest_difference(found.importance, importance):.1g}"
        )

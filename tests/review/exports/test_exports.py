import json
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import optiframe
from tests.support import FYFFE, refusal


def test_labels_stay_text_in_data_formats(labelled, labels, tmp_path):
    def exported(extension):
        return optiframe.export(labelled, tmp_path / f"front.{extension}")

    assert pd.read_parquet(exported("parquet")).equals(labelled.front)
    assert [row["=name"] for row in json.loads(exported("json").read_text())] == labels
    assert pd.read_csv(exported("csv"))["'=name"].tolist() == ["'=1+1", *labels[1:]]
    workbook = openpyxl.load_workbook(exported("xlsx"))
    assert workbook.sheetnames == ["Front", "Baselines", "Provenance"]
    assert [cell.value for cell in workbook["Front"]["A"]] == ["=name", *labels]
    assert not [
        cell for sheet in workbook for row in sheet.rows for cell in row if cell.data_type == "f"
    ]
    assert "xl/charts/chart1.xml" in zipfile.ZipFile(tmp_path / "front.xlsx").namelist()


def test_labels_stay_text_in_documents(labelled, labels, tmp_path):
    from markdown_it import MarkdownIt

    markdown = optiframe.export(labelled, tmp_path / "a.md").read_text()
    page = ElementTree.fromstring(f"<div>{MarkdownIt().enable('table').render(markdown)}</div>")
    assert [row[-1].text for row in page.iter("tr")][1:] == labels
    tex = optiframe.export(labelled, tmp_path / "a.tex").read_text()
    assert (
        r"50\%\_a\&b" in tex
        and r"\textless{}img src=x\textgreater{}" in tex
        and r"\$x\textasciicircum{}2\$" in tex
    )
    picture = ElementTree.parse(optiframe.export(labelled, tmp_path / "a.svg"))
    assert set(labels) <= {each.text for each in picture.iter()}


@pytest.mark.filterwarnings("ignore::optiframe.OptiframeWarning")
@pytest.mark.parametrize(("extension", "mark"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_figures_are_written(labelled, tmp_path, extension, mark):
    assert optiframe.export(labelled, tmp_path / f"a.{extension}").read_bytes().startswith(mark)


def test_an_export_never_replaces_the_results(fyffe, tmp_path):
    assert "part of the stored results" in refusal(
        optiframe.export, fyffe, fyffe.folder / "manifest.json"
    )
    assert "use one of" in refusal(optiframe.export, fyffe, tmp_path / "a.docx")


def test_the_front_plots_on_given_axes(fyffe):
    axes = fyffe.plot(Figure().subplots())
    assert axes.get_yscale() == "log" and sorted(axes.containers[0][0].get_xdata()) == sorted(
        fyffe.front["cost"]
    )


def test_choosing_matches_plain_pandas(fyffe):
    front = fyffe.front
    assert (
        fyffe.choose(minimise="cost", where="unreliability <= 0.05")["cost"]
        == front.query("unreliability <= 0.05")["cost"].min()
    )
    assert fyffe.choose(maximise="reliability", where=["cost <= 90"])["cost"] == 90
    scaled = np.column_stack([front["cost"], np.log10(front["unreliability"])])
    scaled = (scaled - scaled.min(axis=0)) / np.ptp(scaled, axis=0)
    assert fyffe.choose()["cost"] == front["cost"][scaled.sum(axis=1).argmin()]
    assert (
        fyffe.choose(weights={"cost": 1, "unreliability": 3})["cost"]
        == front["cost"][(scaled @ [1, 3]).argmin()]
    )
    with pytest.raises(optiframe.NoFeasibleDesign, match="the nearest has 34"):
        fyffe.choose(where="cost <= 5")
    assert "did you mean 'cost'" in refusal(fyffe.choose, minimise="cots")


@pytest.mark.filterwarnings("ignore:the study did not search")
def test_a_limit_on_another_metric_looks_beyond_the_front():
    results = optiframe.run(
        {"problem": str(FYFFE), "minimise": "unreliability", "optimisers": "random", "budget": 300}
    )
    cheap = results.evaluations.query("cost <= 150")
    assert (
        results.choose(where="cost <= 150")["unreliability"]
        == cheap["unreliability"].min()
        > results.front["unreliability"][0]
    )

import contextlib
import shutil

import numpy as np
import openpyxl
import pytest

import optiframe
from tests.study import models


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    quiet = [
        "--disable-gpu",
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def visit(browser):
    """Opens a page, which must raise no error and ask for nothing but itself."""
    troubles = []
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on(
        "request", lambda request: request.is_navigation_request() or troubles.append(request.url)
    )

    def go(path):
        page.goto(path.as_uri())
        page.evaluate("plotsDrawn.then(() => null)")
        return page

    yield go
    page.close()
    assert not troubles


def test_clicking_a_point_selects_its_row(fyffe, visit):
    page = visit(fyffe.folder / "report.html")
    page.locator("#front-plot").scroll_into_view_if_needed()
    trace = page.evaluate(
        "document.getElementById('front-plot').data.findIndex(t => t.name === 'front')"
    )
    box = (
        page.locator("#front-plot .scatterlayer .trace")
        .nth(trace)
        .locator(".point")
        .last.bounding_box()
    )
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector("#front-plot .hovertext")
    page.mouse.down()
    page.mouse.up()
    row = page.wait_for_selector(f"#design-table tr.selected[data-design='{len(fyffe.front)}']")
    assert row.query_selector_all("td")[1].inner_text() == "135"
    assert page.locator("#side-by-side thead th").count() == 3


def test_the_table_sorts_filters_and_folds_ties(fyffe, visit):
    page = visit(fyffe.folder / "report.html")

    def costs():
        return [
            int(text)
            for text in page.locator("#design-table tbody td:nth-child(2)").all_inner_texts()
        ]

    page.fill("#filter", "cost <= 40 and cost > 34")
    assert costs() == list(range(35, 41))
    page.locator("#design-table th").nth(2).click()
    assert costs() == list(range(40, 34, -1))
    tied = fyffe.front["cost"][fyffe.front["cost"].duplicated()].iloc[0]
    page.fill("#filter", f"cost = {tied:.0f}")
    page.click("#design-table tbody button")
    assert len(costs()) == (fyffe.front["cost"] == tied).sum()
    sections = page.locator("section").evaluate_all("all => all.map(each => each.id)")
    assert sections == [
        *("answer", "names", "drawing", "front", "map", "analysis", "what-if"),
        *("steps", "designs", "baselines", "provenance"),
    ]
    assert page.pdf().startswith(b"%PDF")


def test_the_summary_answers_a_boards_questions(fyffe, visit):
    page = visit(fyffe.folder / "report.html")
    summary, names = page.inner_text("#answer"), page.inner_text("#names")
    assert "no single point of failure" in summary and "beats it" in summary
    unused = [kind for kind in "ABCD" if not fyffe.front["S01"].str.contains(kind).any()]
    assert f"uses {' or '.join(unused)} for S01" in summary
    assert "the <first> subsystem" in names and "worked out as cost / weight" in names
    assert all(
        page.locator(f"#{each} .drawing svg").count() for each in ("drawing", "map", "what-if")
    )
    assert fyffe.manifest["versions"]["numpy"] in page.inner_text("main > :last-child > footer")


def test_hidden_columns_are_announced_and_paper_gets_no_controls(fyffe, visit):
    page = visit(fyffe.folder / "report.html")
    page.set_viewport_size({"width": 688, "height": 1017})  # A4, within its margins
    page.wait_for_selector("#designs .more:has-text('more columns')")
    page.emulate_media(media="print")
    assert not page.locator("button:visible, input:visible").count()
    box = page.locator("#answer").bounding_box()
    assert box["y"] + box["height"] < 1017 and page.locator("#printed-designs").is_visible()
    tables = page.locator("table:visible").evaluate_all("all => all.map(t => t.offsetWidth)")
    assert max(tables) <= 688


def test_one_objective_shows_the_search_and_each_variable(visit, tmp_path):
    problem = {"function": lambda x: {"miss": (x - 0.3) ** 2}, "variables": {"x": {"real": [0, 1]}}}
    study = {"problem": problem, "minimise": "miss", "optimisers": "random", "budget": 50}
    tried = optiframe.run(study, out=tmp_path).evaluations["miss"]
    page = visit(tmp_path / "report.html")
    line = page.evaluate(
        "document.getElementById('front-plot').data.find(t => t.name === 'best so far').y"
    )
    assert line[:-1] == pytest.approx(tried.cummin().unique()) and "miss over x" in page.inner_text(
        "#front"
    )


def test_a_description_can_be_added_to_a_finished_study(write, tmp_path):
    write("model.py", "def f(n):\n    return {'cost': n}")
    text = "problem:\n  function: model.py:f\n  variables: {n: {integer: [1, 3]%s}}\nminimise: cost"
    optiframe.run(write("study.yaml", text % ""), out=tmp_path / "out")
    optiframe.run(write("study.yaml", text % ", description: how many pumps"), out=tmp_path / "out")
    assert "how many pumps" in (tmp_path / "out" / "report.html").read_text()


def test_the_workbook_holds_the_analyses_as_numbers(fyffe, tmp_path):
    book = openpyxl.load_workbook(optiframe.export(fyffe.folder, tmp_path / "a.xlsx"))
    assert book.sheetnames[3:] == ["Importance", "Cut sets", "What if", "Names"]
    _, headings, first, *_ = book["Importance"].values
    row = dict(zip(headings, first, strict=True))
    assert row["RRW"] == pytest.approx(1 / (1 - row["Fussell-Vesely"]))


def test_labels_stay_text(labelled, labels, visit):
    page = visit(labelled.folder / "report.html")
    assert page.locator("img").count() == 0 and page.inner_text("h1") == labels[1]
    assert page.locator("#design-table tbody td:last-child").all_inner_texts() == labels
    assert page.locator("#front-plot .textpoint text").all_text_contents() == labels
    assert page.text_content("#front-plot .xtitle") == "cost <b> ($)"
    assert (
        page.locator("#parallel-plot .trace").count()
        and page.locator("#comparison .plot").count() == 4
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"minimise": "risk"}, "It has the lowest risk"),
        ({"maximise": ["cost", "reliability"]}, "nothing to trade"),
        (
            {"minimise": "risk", "constraints": "cost <= 0"},
            "No feasible design exists. The nearest miss breaks cost <= 0",
        ),
        (
            {"minimise": ["cost", "risk"], "constraints": "cost <= 0", "seeds": [1, 2]},
            "No run found a feasible design",
        ),
    ],
)
def test_odd_studies_give_a_sensible_report(visit, tmp_path, keys, expected):
    problem = {
        "function": lambda n: {"cost": n, "risk": 0.1**n, "reliability": 1 - 0.1**n},
        "variables": {"n": {"integer": [1, 5]}},
    }
    with contextlib.suppress(optiframe.NoFeasibleDesign):
        optiframe.run({"problem": problem, **keys}, out=tmp_path)
    page = visit(tmp_path / "report.html")
    assert expected in page.inner_text("main") and page.locator("#front-plot .point").count() >= 5
    assert all(
        optiframe.export(tmp_path, tmp_path / f"a.{kind}").exists()
        for kind in ("xlsx", "svg", "md", "csv")
    )


def test_a_million_evaluations_stay_under_15_mb(tmp_path):
    def model(a, b):
        return {"cost": a + b, "risk": np.exp(-a / 1000.0) * (1 + b)}

    problem = {
        "function": model,
        "vectorised": True,
        "variables": {"a": {"integer": [1, 10_000]}, "b": {"integer": [0, 99]}},
    }
    results = optiframe.run(
        {"problem": problem, "minimise": ["cost", "risk"], "optimisers": "exhaustive"}, out=tmp_path
    )
    report = (tmp_path / "report.html").read_bytes()
    assert len(results.front) == 10_000 and len(report) < 15e6
    assert (
        b"of the 1,000,000 evaluated" in report and b"of the front&#39;s 10,000 designs" in report
    )


def test_the_review_needs_no_model(write, command, tmp_path):
    model = write("model.py", models.COUNTED)
    optiframe.run(
        write("study.yaml", models.STUDY + "budget: 50\nseeds: [1, 2]"), out=tmp_path / "out"
    )
    model.write_text("raise SystemExit('the model was imported')")
    (tmp_path / "out" / "report.html").unlink()
    command("compare", "out")
    assert "seven" in (tmp_path / "out" / "report.html").read_text()


def test_the_contingency_map_follows_its_slider(write, visit, tmp_path):
    rows = [f"{t},{0.2 + 0.01 * t:.2f},0.3" for t in range(60)]
    optiframe.monitor(
        write("log.csv", "\n".join(["time,<img src=x>,calm", *rows])), out=tmp_path / "map.html"
    )
    page = visit(tmp_path / "map.html")
    page.fill("#moment", "30")
    marker = page.evaluate("document.getElementById('map').data[1]")
    assert (marker["x"], marker["y"], page.inner_text("#moment-text")) == (
        [pytest.approx(50)],
        [0.5],
        "30",
    )
    assert page.locator("img").count() == 0


@pytest.mark.parametrize(("error", "is_noise"), [(0.5, True), (0.001, False)])
def test_the_first_page_says_if_the_front_is_all_noise(error, is_noise):
    def model(n):
        return {"a": n / 10, "a_se": error, "b": -n / 10, "b_se": error}

    problem = {"function": model, "variables": {"n": {"integer": [1, 3]}}}
    results = optiframe.run({"problem": problem, "minimise": ["a", "b"]})
    assert ("no more than noise" in (results.folder / "report.html").read_text()) == is_noise


def test_an_analysis_that_fails_is_told_and_the_study_is_kept(tmp_path, monkeypatch):
    def fail(*_):
        raise RuntimeError("out of ink")

    monkeypatch.setattr("optiframe.study.publishing.dossier.design_drawings", fail)
    problem = {"kind": "fault_tree", "mission_time": 1, "top": "a", "events": {"a": {"rate": 1}}}
    problem["redundancy"] = {"a": {"copies": [1, 2], "cost": 1}}
    with pytest.warns(optiframe.OptiframeWarning, match="The drawing could not.*out of ink"):
        found = optiframe.run({"problem": problem, "minimise": "unreliability"}, out=tmp_path / "r")
    assert len(found.front) == 1
    assert "out of ink" in (found.folder / "report.html").read_text(encoding="utf-8")

import math
import re

import openpyxl
import pytest

import optiframe
from optiframe import OptiframeWarning
from tests.support import CASES, close, refusal, unreliability

pytestmark = pytest.mark.filterwarnings("error::optiframe.OptiframeWarning")
HEADER, ROWS = "subsystem,type,rate (FIT),cost\n", "pump,A,1000,2\nvalve,A,500,3\n"


def problem(path):
    units = {"mission_time": "h"}
    return {
        "kind": "redundancy",
        "components": str(path),
        "mission_time": 1e4,
        "max_per_subsystem": 2,
        "units": units,
    }


@pytest.mark.parametrize(
    "text",
    [
        "subsystem,type,rate,cost\n,,FIT,EUR\n" + ROWS,
        "subsystem,type,rate,cost\n[-],[-],[FIT],[EUR]\n" + ROWS,
        "subsystem,type,rate,cost\nunit,,1e-9/h,\n" + ROWS,
        "ｓｕｂｓｙｓｔｅｍ,type,rate（ＦＩＴ）,cost【EUR】\npump,A,１０００,２\nvalve,A,５００．０,３\n",
        HEADER + ROWS + "Total,,1500,5\n",
        HEADER + ROWS + ",Sum:,1500,5\n",
        "Parts,,FIT,\n\nsubsystem,type,rate,cost\n" + ROWS,
        HEADER.replace("FIT", "×10⁻⁹/h") + ROWS + "〃,B,1,9\n,Subtotal,,12\n",
        HEADER + ROWS + ",,,5\n",
        HEADER + ROWS + "Average,-,750,2.5\n",
        *(f"{HEADER}{ROWS}{mark},B,1,9\n" for mark in ("valve (cont.)", "do.", '-"-', "Idem")),
        HEADER + "pump,A,1000,2\npump total,,,2\nvalve,A,500,3\nGrand total,,,5\n",
        HEADER + "b\u00e9ton pump,A,1000,2\nvalve,A,500,3\nbe\u0301ton\u00a0 pump\u200b,B,1,9\n",
    ],
)
def test_each_form_gives_the_clean_result(write, text):
    found = optiframe.evaluate(problem(write("a.csv", text))).metrics
    assert (found["unreliability"].value, found["cost"].value) == (close(-math.expm1(-0.015)), 5)


@pytest.mark.parametrize(
    ("row", "remark", "subsystems"),
    [
        ("oil,Total,1,7", "read as data", 3),
        ("System,All,1500,5", "like a total", 3),
        ("Total,2,1500,5", "left out", 2),
        ("System,Total,,5", "left out", 2),
    ],
)
def test_a_row_that_may_be_a_total_draws_a_warning(write, row, remark, subsystems):
    with pytest.warns(OptiframeWarning, match=f"line 4: .*{remark}"):
        assert (
            len(optiframe.check(problem(write("a.csv", HEADER + ROWS + row))).variables)
            == subsystems
        )


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["subsystem", "type", "rate", "mttr"], ["pump", "A", 1e-5, 8], [None, "B", 1e-3]):
        workbook.active.append(row)
    workbook.active.merge_cells("D2:D3")
    workbook.save(tmp_path / "a.xlsx")
    found = optiframe.evaluate(problem(tmp_path / "a.xlsx"), {"pump": "B"}).metrics
    assert found["final_unavailability"].value == close(8e-3 / 1.008, 1e-6)


@pytest.mark.parametrize("other", ["Pump", "pump.", "pu mp", "pump*", "pümp"])
def test_labels_that_nearly_match_draw_a_warning(write, other):
    with pytest.warns(OptiframeWarning, match="line 4: column subsystem: .* two subsystems"):
        unreliability(problem(write("a.csv", f"{HEADER}{ROWS}{other},B,1,1\n")))


def test_two_spellings_reach_the_report():
    study = {"problem": str(CASES / "files" / "two_spellings.yaml"), "minimise": "unreliability"}
    with pytest.warns(OptiframeWarning, match="'Pump' and 'pump'"):
        assert "two subsystems" in optiframe.run(study).manifest["assumptions"][0]


@pytest.mark.parametrize("column", ["capacity (m3/h)", "beta", "Availability", "neded"])
def test_a_column_that_is_no_amount_draws_a_warning(write, column):
    with pytest.warns(OptiframeWarning, match="is summed"):
        unreliability(problem(write("a.csv", HEADER.replace("cost", column) + ROWS)))


@pytest.mark.parametrize("name", ["error_needed_xlsx.yaml", "error_subsystem_xlsx.yaml"])
def test_an_error_cell_is_refused_by_its_address(name):
    assert re.search(
        r"the cell [A-E]\d holds the error #REF!", refusal(unreliability, CASES / "files" / name)
    )


@pytest.mark.parametrize(
    ("cell", "cause"), [("#N/A", "E2 holds the error #N/A"), ("=1+1", "E2 holds a formula")]
)
def test_no_cell_without_a_value_takes_a_default(tmp_path, cell, cause):
    workbook = openpyxl.Workbook()
    workbook.active.append(["subsystem", "type", "rate", "notes", "needed"])
    workbook.active.append(["pump", "A", 1e-6, "fine", cell])
    workbook.active.append(["valve", "A", 1e-6, "#REF!", 1])
    workbook.save(tmp_path / "a.xlsx")
    message = refusal(unreliability, problem(tmp_path / "a.xlsx"))
    assert cause in message and "D3" not in message


def test_an_error_is_no_label_in_csv(write):
    assert "'#REF!' is a spreadsheet's error" in refusal(
        unreliability, problem(write("a.csv", HEADER + ROWS + "#REF!,B,1,1"))
    )


def test_a_column_of_units_draws_a_warning(write):
    with pytest.warns(OptiframeWarning, match="column rate unit: is not read"):
        unreliability(problem(write("a.csv", "subsystem,type,rate,rate unit\npump,A,1e-5,1/yr")))


def test_a_merged_unit_holds_for_each_of_its_columns(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["subsystem", "type", "mttr", "mtbf"], [None, None, "days"], ["pump", "A", 1, 1e3]):
        workbook.active.append(row)
    workbook.active.merge_cells("C2:D2")
    workbook.save(tmp_path / "a.xlsx")
    assert unreliability(problem(tmp_path / "a.xlsx")).value == close(
        -math.expm1(-1e4 / 24e3), 1e-6
    )


@pytest.mark.parametrize("where", ["title", "number format"])
def test_a_unit_that_is_not_read_draws_a_warning(tmp_path, where):
    workbook = openpyxl.Workbook()
    for row in (
        ["Lives in years" * (where == "title")],
        ["subsystem", "type", "mtbf"],
        ["pump", "A", 5],
    ):
        workbook.active.append(row)
    workbook.active["C3"].number_format = "0" if where == "title" else '0 "years"'
    workbook.save(tmp_path / "a.xlsx")
    with pytest.warns(OptiframeWarning, match=f"'years' in a {where} is not read"):
        unreliability(problem(tmp_path / "a.xlsx"))


@pytest.mark.parametrize(
    ("text", "remark", "risk"),
    [
        ("unreliability (%)\npump,A,0.5%\nvalve,A,0.2", "with and without %", 1 - 0.995 * 0.998),
        ("rate (per 10E6 h)\npump,A,100", "ten times 1e6", -math.expm1(-0.1)),
        ("rate (per 106 h)\npump,A,0.0106", "as it stands", -math.expm1(-1)),
        ("MTBF (h)\npump,A,500.000", "marks thousands", -math.expm1(-20)),
    ],
)
def test_a_number_that_reads_two_ways_draws_a_warning(write, text, remark, risk):
    with pytest.warns(OptiframeWarning, match=remark):
        assert unreliability(problem(write("a.csv", f"subsystem,type,{text}"))).value == close(risk)

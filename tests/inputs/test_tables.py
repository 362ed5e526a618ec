import datetime

import pytest
import xlsxwriter

from optiframe.inputs.tables.reader import read_table
from optiframe.inputs.tables.timestamps import read_times
from tests.support import refusal

CLEAN = "part,reliability,cost\n001,0.95,1250\nno,0.999,3.5\n"
VARIANTS = {
    "clean": CLEAN,
    "semicolons": "part;reliability;cost\n001;0,95;1250\nno;0,999;3,5\n",
    "thousands": "part;reliability;cost\n001;0,95;1.250\nno;0,999;3,5\n",
    "quoted thousands": 'part,reliability,cost\n001,0.95,"1,250"\nno,0.999,3.5\n',
    "tabs": CLEAN.replace(",", "\t"),
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles": "Parts list, revision 3\n\n,,\n" + CLEAN.replace("\nno", "\n,,\n\nno") + ",,\n",
    "headings": " Part , RELIABILITY ,Cost (EUR),\n001, 0.95 ,1250,\nno,0.999,3.5,\n",
    "percentages": "part,reliability,cost\n001,95%,1.25E3\nno,99.9 %,€3.50\n",
    "percent heading": "part,Reliability (%),cost\n001,95,1250\nno,99.9,3.5\n",
}


def contents(path):
    table = read_table(path, required=["part"])
    return (
        table.labels("part"),
        table.fractions("reliability").tolist(),
        table.numbers("cost").tolist(),
    )


EXPECTED = (["001", "no"], pytest.approx([0.95, 0.999], rel=1e-15), [1250, 3.5])


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_each_variant_gives_the_clean_table(tmp_path, variant, encoding, ending):
    (tmp_path / "a.csv").write_bytes(VARIANTS[variant].replace("\n", ending).encode(encoding))
    assert contents(tmp_path / "a.csv") == EXPECTED


def test_the_table_is_found_in_a_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as workbook:
        workbook.add_worksheet("Cover").write(0, 0, "Parts")
        sheet = workbook.add_worksheet("Data")
        for row, values in enumerate(
            [["Part", "Reliability", "Cost"], ["001", 0.95, 1250], ["no", "99.9%", 3.5]], 3
        ):
            sheet.write_row(row, 1, values)
    assert contents(tmp_path / "a.xlsx") == EXPECTED


def test_a_stray_far_cell_does_not_fill_the_memory(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write(0, 0, "part")
        sheet.write(1_000_000, 16_000, 1)
    assert "limit" in refusal(read_table, tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "part;reliability;cost\na;1;1,250\n",
            "line 2: column cost: '1,250' could be 1250 or 1.25",
        ),
        ("part,reliability,cost\na,0,95,3\n", "line 2: has 4 fields"),
        ("part,reliability,cost\na,0.9,1\nb,high,2\n", "line 3: column reliability: 'high'"),
        ("part,cost,Cost\na,1,2\n", "given twice"),
        ("prt,reliability,cost\na,1,2\n", "is 'prt' meant"),
        ('part,reliability,cost\n"a,1,2\nb,1,2\n', "not closed"),
        ("part,reliability,cost\n", "no rows"),
    ],
)
def test_what_is_unclear_is_refused_by_cause(write, text, cause):
    assert cause in refusal(contents, write("a.csv", text))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d %b %Y %H:%M",
        "%d-%b-%y %H:%M",
        "%d/%m/%y %H:%M",
        '"%B %d, %Y %H:%M"',
    ],
)
def test_common_date_spellings_give_seconds(write, spelling):
    offsets = [0, 60, 86_400, 3 * 86_400]
    start = datetime.datetime(2024, 3, 11, 23, 58)
    rows = [f"{start + datetime.timedelta(seconds=s):{spelling}},0.5" for s in offsets]
    table = read_table(write("log.csv", "\n".join(["time,level", *rows])))
    assert read_times(table, "time")[0].tolist() == offsets


def test_a_date_that_reads_both_ways_needs_the_option(write):
    table = read_table(write("log.csv", "time,level\n01/02/2024,1\n01/03/2024,2\n"))
    assert "day or its month first" in refusal(read_times, table, "time")
    assert read_times(table, "time", day_first=False)[0].tolist() == [0, 86_400]
    assert read_times(table, "time", day_first=True)[0].tolist() == [0, 29 * 86_400]


@pytest.mark.parametrize("units", ["min,%", "(min),[%]"])
def test_a_log_may_have_a_row_of_units_and_a_closing_summary(write, units):
    table = read_table(write("log.csv", f"t,v\n{units}\n0,10\n1,30\nAverage,20\n"))
    assert (table.unit("t"), table.fractions("v").tolist()) == ("min", [0.1, 0.3])

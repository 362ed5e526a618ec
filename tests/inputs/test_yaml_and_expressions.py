import pytest

from optiframe.core.errors import OptiframeWarning
from optiframe.core.variables import label
from optiframe.inputs import limits
from optiframe.inputs.expressions import comparisons, evaluate
from optiframe.inputs.yaml_file import read_yaml
from tests.support import refusal


def test_labels_stay_as_written(write):
    data = read_yaml(write("a.yaml", "a: [001, no, on, 1.10, 1e3, '7', 12:30]\n002: 1E-3")).data
    assert list(map(label, data["a"])) == ["001", "no", "on", "1.10", "1e3", "7", "12:30"]
    assert data["002"] == 0.001


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_any_unicode_and_line_end_is_read(tmp_path, encoding, ending):
    (tmp_path / "a.yaml").write_bytes(f"name: Größe 泵{ending}n: 2{ending}".encode(encoding))
    document = read_yaml(tmp_path / "a.yaml")
    assert document.data == {"name": "Größe 泵", "n": 2} and document.lines["n",] == 2


def test_a_code_page_is_never_guessed_silently(tmp_path):
    path = tmp_path / "a.yaml"
    path.write_bytes("name: Größe".encode("cp1252"))
    with pytest.warns(OptiframeWarning, match="Windows-1252"):
        assert read_yaml(path).data == {"name": "Größe"}
    path.write_bytes("a: 1\nname: насос".encode("cp1251"))
    assert "line 2" in refusal(read_yaml, path)


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: 'a' is given twice"),
        ("a:\n\tb: 1", "indent with spaces"),
        ("a: [1, 2\nb: 3", "starts on line 1"),
        ("a: !!python/object/apply:os.getcwd []", "is not supported"),
        ("a: &a [*a]", "no anchor"),
        ("a: " + "[" * 5000, "nested deeper"),
        (BOMB, "aliases"),
        ("", "is empty"),
        ("a: 1\n---\nb: 2", "second YAML document"),
    ],
    ids=range(9),
)
def test_bad_yaml_is_refused_by_cause(write, text, cause):
    message = refusal(read_yaml, write("bad.yaml", text))
    assert "bad.yaml" in message and cause in message


def test_an_oversized_or_misspelt_file_is_refused(tmp_path):
    with (tmp_path / "study.yaml").open("wb") as file:
        file.truncate(limits.YAML_BYTES + 1)
    assert "larger than the limit" in refusal(read_yaml, tmp_path / "study.yaml")
    assert "did you mean 'study.yaml'" in refusal(read_yaml, tmp_path / "studdy.yaml")


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "a.b",
        "[1][0]",
        "9**9**9",
        "1/0",
        "-" * 300 + "1",
        "1,5",
        "lambda: 1",
    ],
)
def test_expressions_are_never_run(text):
    with pytest.raises(ValueError):
        evaluate(text, {"a": 1})


def test_comparisons_read_either_way_round():
    metrics = dict.fromkeys(["unit cost", "risk"])
    assert comparisons("2 * cap ≥ unit cost", metrics, {"cap": 5}) == [("unit cost", "<=", 10)]
    assert comparisons("1e-9 < risk <= 1%", metrics, {}) == [
        ("risk", ">", 1e-9),
        ("risk", "<=", 0.01),
    ]

import optiframe


def test_an_option_that_is_part_of_a_used_one_is_not_called_unused(tmp_path):
    values = {"none": (0, 3), "sensor": (2, 3), "sensor+camera": (1, 1), "radar": (5, 5)}

    def model(extra):
        return dict(zip(("cost", "risk"), values[extra], strict=True))

    problem = {"function": model, "variables": {"extra": {"choice": [*values]}}}
    optiframe.run({"problem": problem, "minimise": ["cost", "risk"]}, out=tmp_path)
    assert "No design on the front uses radar for extra." in (tmp_path / "report.html").read_text()

import gc
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from tests.support import ROOT

gc.set_threshold(50_000)  # as the command line does


@pytest.fixture(autouse=True, scope="session")
def what_if_in_proportion():
    """Hundreds of tiny studies would each take their least allowance. Its own tests name a time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("optiframe.study.what_if.varying.LEAST_SECONDS", 0)
        yield


@pytest.fixture
def reference():
    """Other people's tree files, which the project does not hold."""
    folder = ROOT.parent / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the reference answers in ../shared/reference are absent")
    return folder


@pytest.fixture
def write(tmp_path):
    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write_file


@pytest.fixture
def command(tmp_path):
    """Runs the real command line in the test's folder. It must never show a traceback."""

    def run(*arguments, status=0, cwd: Path = tmp_path):
        done = subprocess.run(
            [sys.executable, "-m", "optiframe", *map(str, arguments)],
            cwd=cwd,
            capture_output=True,
            encoding="utf-8",
            timeout=300,
        )
        assert "Traceback" not in done.stderr and "unexpected" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run

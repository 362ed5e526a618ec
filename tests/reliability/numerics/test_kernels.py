import subprocess
import sys

import pytest

from optiframe.reliability.numerics import random_streams
from tests.support import ROOT

KERNEL = "from optiframe.reliability.numerics.kernels import kernel\n"
SOURCES = {
    "plant/__init__.py": "",
    "plant/constants.py": "STEP = 1\n",
    "plant/unused.py": "OTHER = 1\n",
    "plant/inner.py": f"{KERNEL}from .constants import STEP\n@kernel\ndef step(x):\n    return x + STEP + 0\n",
    "plant/outer.py": f"{KERNEL}from plant import inner\n@kernel\ndef twice(x):\n    return 2 * inner.step(x)\n",
}


@pytest.mark.parametrize(
    ("file", "old", "new", "printed"),
    [
        ("plant/inner.py", "+ 0", "+ 5", "14 compiled"),
        ("plant/constants.py", "1", "2", "6 compiled"),
        ("plant/unused.py", "1", "2", "4 cached"),
    ],
)
def test_a_kernel_is_rebuilt_when_a_source_that_it_uses_changes(
    write, tmp_path, file, old, new, printed
):
    def run():
        script = (
            f"import sys; sys.path.append({str(ROOT)!r}); from plant.outer import twice\n"
            "print(twice(1), 'cached' if twice.stats.cache_hits else 'compiled')"
        )
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    for name, text in SOURCES.items():
        write(name, text)
    assert run() == "4 compiled"
    write(file, SOURCES[file].replace(old, new))
    assert run() == printed


def test_python_is_refused_a_kernel_that_only_kernels_can_call():
    with pytest.raises(TypeError, match="only a kernel can call scramble"):
        random_streams.scramble(1)

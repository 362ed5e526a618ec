"""Design-space optimisation of dependable systems.

The names here, and those of `optiframe.plugins`, `optiframe.plants` and `optiframe.testing`, are
the public interface. They load on first use, so that importing the package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optiframe.api.examples import init
    from optiframe.api.model import Model
    from optiframe.api.monitoring import Monitored, monitor
    from optiframe.api.problems import Checked, Evaluation, Value, check, evaluate
    from optiframe.api.results import Comparison, Results, compare, export, load
    from optiframe.api.running import run
    from optiframe.core.errors import (
        Fault,
        InputError,
        NoFeasibleDesign,
        OptiframeError,
        OptiframeWarning,
    )

__all__ = [
    "Checked",
    "Comparison",
    "Evaluation",
    "Fault",
    "InputError",
    "Model",
    "Monitored",
    "NoFeasibleDesign",
    "OptiframeError",
    "OptiframeWarning",
    "Results",
    "Value",
    "check",
    "compare",
    "evaluate",
    "export",
    "init",
    "load",
    "monitor",
    "run",
]

_HOMES = {
    "api.examples": ("init",),
    "api.model": ("Model",),
    "api.monitoring": ("Monitored", "monitor"),
    "api.problems": ("Checked", "Evaluation", "Value", "check", "evaluate"),
    "api.results": ("Comparison", "Results", "compare", "export", "load"),
    "api.running": ("run",),
    "core.errors": (
        "Fault",
        "InputError",
        "NoFeasibleDesign",
        "OptiframeError",
        "OptiframeWarning",
    ),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"optiframe.{module}"), name)
    raise AttributeError(f"module 'optiframe' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__

"""`python -m benchmarks [NAME]...` runs the named benchmarks, or all of them."""

import importlib
import sys
import warnings

NAMES = (
    "door",
    "paper",
    "trees",
    "cut_sets",
    "proofs",
    "repair",
    "optimisers",
    "large_budgets",
    "small_budgets",
    "dynamic",
    "cooler",
    "networks",
    "runner",
    "calibration",
)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or NAMES:
        if name not in NAMES:
            sys.exit(f"unknown benchmark '{name}'; choose from {', '.join(NAMES)}")
        print(f"\n== {name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()

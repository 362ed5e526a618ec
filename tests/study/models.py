"""Model files that several tests run."""

COUNTED = """
import os, time

def evaluate(x, n, grade, extra):
    with open(os.environ.get("CALLS", os.devnull), "a") as log:
        log.write(f"{x!r} {n} {grade} {extra}\\n")
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if n == 7:
        raise ValueError("seven")
    return {"cost": n + x + (extra or 0), "risk": (2 - x) * (0.2 if grade == "001" else 0.5) ** n}
"""

STUDY = """
problem:
  kind: python
  function: model.py:evaluate
  variables:
    x: {real: [0, 1]}
    n: {integer: [1, 9]}
    grade: {choice: [no, 001]}
    extra: {integer: [1, 3], when: {grade: 001}}
minimise: [cost, risk]
"""

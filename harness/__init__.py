"""alignbench: benchmark DNA read aligners on reads of known origin."""

from harness.api import check, evaluate, report, sweep, tune
from sequences.errors import InputError

__all__ = ["InputError", "check", "evaluate", "report", "sweep", "tune"]

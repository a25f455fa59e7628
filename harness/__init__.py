"""alignbench: benchmark DNA read aligners on reads of known origin."""

from alignbench_core.runtime.errors import InputError
from harness.api import check, evaluate, export, report, sweep, tune

__all__ = ["InputError", "check", "evaluate", "export", "report", "sweep", "tune"]

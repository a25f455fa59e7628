"""alignbench: benchmark DNA and RNA read aligners on reads of known origin."""

from importlib import import_module as _import_module

# A subpackage's first import binds its name here. That must not replace the function of that name.
_import_module("harness.compare")
_import_module("harness.tune")

from alignbench_core.errors import InputError  # noqa: E402
from harness.api import (  # noqa: E402
    check,
    compare,
    evaluate,
    export,
    init,
    profile,
    report,
    strata,
    sweep,
    tune,
)

__all__ = [
    "InputError",
    "check",
    "compare",
    "evaluate",
    "export",
    "init",
    "profile",
    "report",
    "strata",
    "sweep",
    "tune",
]

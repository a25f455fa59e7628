"""Moved."""

from harness.plan.anchors import NO_EXPERIMENT, Mapper  # noqa: F401

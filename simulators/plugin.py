"""All that a simulator plug-in needs. docs/plugins.md explains it."""

from alignbench_core.parameters import Parameters
from alignbench_core.sequences.hits import Hit, from_hits
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from simulators.base import Batch, ReadSource, Shape, Simulator

__all__ = [
    "Batch",
    "Hit",
    "Parameters",
    "ReadBatch",
    "ReadSource",
    "Reference",
    "Shape",
    "Simulator",
    "from_hits",
]

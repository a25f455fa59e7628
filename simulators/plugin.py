"""All that a simulator plug-in needs. docs/plugins.md explains it."""

from sequences.hits import Hit, from_hits
from sequences.parameters import Parameters
from sequences.reads import ReadBatch
from sequences.reference import Reference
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

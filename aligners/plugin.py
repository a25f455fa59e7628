"""All that an aligner plug-in needs. docs/plugins.md has an example."""

from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.alphabet import decode, encode
from alignbench_core.sequences.hits import Hit, from_hits
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.base import Aligner, AlignerParams
from aligners.indexes.base import ArrayIndexSpec, NoIndex

__all__ = [
    "Aligner",
    "AlignerParams",
    "Alignments",
    "ArrayIndexSpec",
    "Hit",
    "NoIndex",
    "ReadBatch",
    "Reference",
    "decode",
    "encode",
    "from_hits",
]

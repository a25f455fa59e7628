"""All that an aligner plug-in needs. docs/plugins.md has an example."""

from aligners.base import Aligner, AlignerParams
from aligners.indexes.base import ArrayIndexSpec, NoIndex
from sequences.alignments import Alignments
from sequences.alphabet import decode, encode
from sequences.hits import Hit, from_hits
from sequences.reads import ReadBatch
from sequences.reference import Reference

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

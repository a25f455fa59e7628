"""The memory that an index needs: a job that cannot fit is refused before it starts."""

from typing import Any

from alignbench_core.runtime import machine
from alignbench_core.runtime.cache import Stored
from alignbench_core.runtime.errors import InputError
from alignbench_core.sequences.reference import Reference
from aligners.base import Aligner
from aligners.indexes.base import IndexSpec


def bytes_to_build(spec: IndexSpec[Any], reference: Reference) -> int:
    """The memory that building this index needs: 0 if it is cached. Too much is an InputError."""
    if spec.folder(reference).exists():
        return 0
    bases = len(reference.genome.bases)
    needed, limit = spec.peak_bytes(bases), machine.memory_bytes()
    if needed > limit:
        raise InputError(
            f"building the {spec.kind} index of {bases:,} bases needs about {needed / 1e9:.3g} GB "
            f"of memory, and this job may use {limit / 1e9:.3g} GB"
        )
    return needed


def build_index(aligner: Aligner[Any], params: Any, reference: Reference) -> Stored:
    """Build the index that these parameters need, unless it is cached."""
    spec = aligner.index(params)
    bytes_to_build(spec, reference)
    return spec.ensure(reference)

"""Refusing a job that cannot fit in memory, before it starts."""

from typing import Any

from aligners.indexes.base import IndexSpec
from harness import machine
from sequences.errors import InputError
from sequences.reference import Reference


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

"""References by name or by path, parsed once and then mapped from the cache."""

from pathlib import Path
from typing import NamedTuple

from alignbench_core.formats.fastx import read_reference
from alignbench_core.formats.genome.cached import cached_fasta
from alignbench_core.sequences.reference import Reference
from experiments import GENOMES


class CachedReference(NamedTuple):
    """A reference, what users call it, and the folder from which other processes can map it."""

    name: str
    reference: Reference
    folder: Path


def open_reference(name: str, folder: Path = Path()) -> CachedReference:
    """A bundled genome, or the FASTA file at this path from `folder`."""
    path = GENOMES.get(name) or folder / Path(name).expanduser()
    name = name if name in GENOMES else path.name
    if not path.is_file():  # a pipe can be read only once, so it has no digest
        cached = read_reference(path).to_cache()
        return CachedReference(name, Reference.from_cache(cached), cached)
    cached = cached_fasta(path)
    return CachedReference(name, Reference.from_cache(cached, path.absolute()), cached)

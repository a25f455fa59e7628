"""Refusing, before it is built, an index that cannot fit in memory or on the disk."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from alignbench_core.cache import Stored
from alignbench_core.errors import InputError
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.disk import free_bytes
from alignbench_core.storage.files import cache_folder
from alignbench_core.system import machine
from alignbench_core.system.machine import in_words
from aligners.indexes.base import IndexSpec


class Index(NamedTuple):
    """An index of a reference."""

    spec: IndexSpec[Any]
    reference: Reference
    folder: Path

    @property
    def bases(self) -> int:
        """Those of the reference."""
        return len(self.reference.genome.bases)

    @property
    def size(self) -> int:
        """On disk, or as estimated if it is yet to be built."""
        found = self.spec.size(self.reference)
        return self.spec.stored_bytes(self.bases) if found is None else found

    @property
    def bytes_to_build(self) -> int:
        """The memory for that, or 0 if it is built."""
        return 0 if self.folder.exists() else self.spec.peak_bytes(self.bases)

    def unbuilt(self) -> dict[Path, int]:
        """The folders that it would add to the cache, with their estimated sizes."""
        specs = [self.spec, *self.spec.parts()]
        sizes = {one.folder(self.reference): one.stored_bytes(self.bases) for one in specs}
        return {folder: size for folder, size in sizes.items() if not folder.exists()}


def why_too_large(index: Index, memory: int) -> str | None:
    """Why a built-in's index cannot be built or used in so much memory, if that is so."""
    building, using = index.bytes_to_build, index.size and index.size + index.bases
    if max(building, using) <= memory:
        return None
    verb = "building" if building > using else "using" if not building else "building and using"
    return (
        f"{verb} the {index.spec.kind} index of {index.bases:,} bases needs about "
        f"{in_words(max(building, using))} of memory, and this job may use {in_words(memory)}"
    )


def advice_for(params: Any) -> str:
    """What to add to such a message, for an aligner's parameters."""
    if (
        getattr(params, "minimizer_window", 0) == 1
        and getattr(params, "index", "") != "suffix_array"
    ):
        return "; minimizer_window: 10 makes this index a fifth of the size"
    return ""


def require_disk(indexes: Iterable[Index]) -> None:
    """Raise InputError if these built-ins' indexes would fill the cache's disk."""
    needed = sum({key: size for one in indexes for key, size in one.unbuilt().items()}.values())
    if needed and (free := free_bytes(cache_folder())) is not None and needed > free:
        raise InputError(
            f"{cache_folder()}: the indexes need about {in_words(needed)}, and this disk has "
            f"{in_words(free)} free; set ALIGNBENCH_CACHE to a folder on a larger one"
        )


def build_index(spec: IndexSpec[Any], params: Any, reference: Reference) -> Stored:
    """Build the index that these parameters need, unless it is cached."""
    index = Index(spec, reference, spec.folder(reference))
    if why := why_too_large(index, machine.memory_bytes()):
        raise InputError(why + advice_for(params))
    require_disk([index])
    return spec.ensure(reference)

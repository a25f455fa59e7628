"""Refusing, before it starts, what cannot fit in memory or on the disk."""

from collections.abc import Iterable
from typing import Any

from alignbench_core.runtime import machine
from alignbench_core.runtime.cache import Stored
from alignbench_core.runtime.disk import free_bytes
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.files import cache_folder
from alignbench_core.runtime.sizes import in_words
from alignbench_core.sequences.reference import Reference
from aligners.base import Aligner
from harness.run.needs import Index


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
    """What to add to such a message."""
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


def build_index(aligner: Aligner[Any], params: Any, reference: Reference) -> Stored:
    """Build the index that these parameters need, unless it is cached."""
    spec = aligner.index(params)
    index = Index(spec, reference, spec.folder(reference))
    if why := why_too_large(index, machine.memory_bytes()):
        raise InputError(why + advice_for(params))
    require_disk([index])
    return spec.ensure(reference)

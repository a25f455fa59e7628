"""References that are parsed or made once, and then mapped from the cache by every process."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from alignbench_core.formats.fastx import read_reference
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.files import cache_folder, reading, write_text
from alignbench_core.storage.hashes import digest, file_digest, source_digest


def cached_fasta(path: Path) -> Path:
    """The folder of the reference in a FASTA file."""
    with reading(path):
        recipe = [file_digest(path), source_digest(read_reference.__module__)]
    return cached_recipe(recipe, lambda: read_reference(path))


def cached_recipe(recipe: Any, make: Callable[[], Reference]) -> Path:
    """The folder of what `make` gives. It is called only if the cache lacks that, whole."""
    pointer = cache_folder() / "references" / f"{digest(recipe)}.digest"
    folder = Reference.cached(pointer.read_text("ascii", "replace")) if pointer.is_file() else None
    if folder is None:
        reference = make()
        folder = reference.to_cache()
        write_text(pointer, reference.digest)
    return folder

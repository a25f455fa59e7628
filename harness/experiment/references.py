"""References by name, by path or by recipe, parsed once and then mapped from the cache."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from alignbench_core.formats.fastx import read_reference
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.files import cache_folder, write_text
from alignbench_core.runtime.hashes import digest, file_digest, source_digest
from alignbench_core.runtime.parameters import MAX_SEED, Parameters, Whole
from alignbench_core.sequences.reference import Reference
from experiments import GENOMES
from harness.experiment.document import Document
from harness.experiment.validation import validate
from simulators.genomes import SyntheticGenome, synthesize


class _Synthetic(Parameters):
    synthetic: SyntheticGenome
    seed: Whole = Field(ge=0, le=MAX_SEED)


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
        reference = read_reference(path)
        return CachedReference(name, reference, reference.to_cache())
    try:
        recipe = [file_digest(path), source_digest(read_reference.__module__)]
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    return _remembered(name, recipe, lambda: read_reference(path), path.absolute())


def reference_of(value: Any, seed: int, document: Document, folder: Path) -> CachedReference:
    """The reference that an experiment file's `reference` key describes."""
    keys = ("reference",)
    if isinstance(value, str):
        try:
            return open_reference(value, folder)
        except InputError as error:
            raise document.error(keys, str(error)) from None
    if not isinstance(value, dict):
        raise document.error(keys, "a reference is `ecoli`, one FASTA path or {synthetic: {…}}")
    made = validate(_Synthetic, {"seed": seed} | value, document, keys, folder)
    recipe = [made.identity(), source_digest(synthesize.__module__)]
    return _remembered("synthetic", recipe, lambda: synthesize(made.synthetic, made.seed))


def _remembered(
    name: str, recipe: Any, make: Callable[[], Reference], source: Path | None = None
) -> CachedReference:
    """The reference that `make` gave for this recipe before, if the cache still has it whole."""
    pointer = cache_folder() / "references" / f"{digest(recipe)}.digest"
    folder = Reference.cached(pointer.read_text("ascii", "replace")) if pointer.is_file() else None
    if folder is None:
        reference = make()
        folder = reference.to_cache()
        write_text(pointer, reference.digest)
    return CachedReference(name, Reference.from_cache(folder, source), folder)

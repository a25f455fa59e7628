"""References as an experiment file gives them: a name, a path, or a genome to make."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from alignbench_core.errors import InputError
from alignbench_core.formats.genome.cached import cached_recipe
from alignbench_core.parameters import MAX_SEED, Parameters, Whole
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.hashes import source_digest
from harness.experiment.axes import flatten
from harness.experiment.document import Document, Keys
from harness.experiment.references import CachedReference, open_reference
from harness.experiment.schema import Header
from harness.experiment.validation import shown, validate
from simulators.genomes.synthetic import SyntheticGenome, annotation_file, synthesize

_LARGE_BYTES = 50_000_000


class Synthetic(Parameters):
    """A genome that is made from a seed."""

    synthetic: SyntheticGenome
    seed: Whole = Field(ge=0, le=MAX_SEED, title="Seed of the genome")


class Recipe(NamedTuple):
    """A reference as an experiment file gives it."""

    source: str | Synthetic
    """A bundled genome's name, a path, or the genome to make."""
    name: str
    keys: Keys
    """Where the file has it."""

    def is_large(self, folder: Path) -> bool:
        """Whether opening it may take more than a moment."""
        if isinstance(self.source, Synthetic):
            return self.source.synthetic.length > _LARGE_BYTES
        path = folder / Path(self.source).expanduser()
        return path.is_file() and path.stat().st_size > _LARGE_BYTES

    def open(self, document: Document, folder: Path) -> CachedReference:
        """Parse or make the reference, unless the cache has it."""
        try:
            if not isinstance(made := self.source, Synthetic):
                return open_reference(made, folder)._replace(name=self.name)
            key = [made.identity(), source_digest(synthesize.__module__)]
            cached = cached_recipe(key, lambda: synthesize(made.synthetic, made.seed))
            return CachedReference(self.name, Reference.from_cache(cached), cached)
        except InputError as error:
            raise document.error(self.keys, str(error)) from None

    def annotation(self, document: Document) -> Path | None:
        """The GTF file of a synthetic genome that has genes."""
        if not (isinstance(made := self.source, Synthetic) and made.synthetic.genes):
            return None
        try:
            return annotation_file(made.synthetic, made.seed)
        except InputError as error:
            raise document.error(self.keys, str(error)) from None


def default_recipe(header: Header, document: Document) -> Recipe | None:
    """The reference of the data sets that name none, if the experiment has one."""
    if header.reference is None:
        return None
    keys = ("reference",)
    if isinstance(header.reference, list):
        message = "only a data set's 'reference' may be a list; move it there to compare genomes"
        raise document.error(keys, message)
    source = _source(header.reference, header.seed, document, keys)
    return Recipe(source, Path(source).name if isinstance(source, str) else "synthetic", keys)


def own_recipes(
    values: Sequence[Any], seed: int, document: Document, keys: Keys
) -> list[tuple[Recipe, dict[str, Any]]]:
    """For each value of a data set's `reference`: its recipe, and the columns that tell it apart.

    If all are synthetic those are their parameters, so that a genome's length is a numeric axis.
    """
    sources = [_source(value, seed, document, keys) for value in values]
    typed = dict.fromkeys(
        key for value in values if isinstance(value, dict) for key in flatten(value)
    )
    all_synthetic = not any(isinstance(source, str) for source in sources)
    found: list[tuple[Recipe, dict[str, Any]]] = []
    for source in sources:
        if isinstance(source, str):
            found.append((Recipe(source, source, keys), {"reference": source}))
            continue
        every = flatten(source.model_dump())
        given = {key: every[key] for key in typed if key in every}
        words = (f"{key.removeprefix('synthetic.')}={shown(value)}" for key, value in given.items())
        name = " ".join(["synthetic", *words])
        columns = flatten(given, "reference.") if all_synthetic and given else {"reference": name}
        found.append((Recipe(source, name, keys), columns))
    return found


def with_seed(value: Any, seed: int) -> Any:
    """A `reference` whose synthetic genomes stay the same under another seed of the experiment."""
    if isinstance(value, list):
        return [with_seed(one, seed) for one in value]
    return {"seed": seed} | value if isinstance(value, dict) and "synthetic" in value else value


def _source(value: Any, seed: int, document: Document, keys: Keys) -> str | Synthetic:
    if isinstance(value, str):
        return value
    if not isinstance(value, dict):
        raise document.error(keys, "a reference is `ecoli`, one FASTA path or {synthetic: {…}}")
    return validate(Synthetic, {"seed": seed} | value, document, keys)

"""An experiment's strata, and their regions on a reference, which the cache keeps."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from alignbench_core import cache
from alignbench_core.errors import InputError
from alignbench_core.formats.bed import NoRegion, bed_text, read_regions
from alignbench_core.measures.strata import kinds
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.storage.files import cache_folder, write_bytes, write_text
from alignbench_core.storage.hashes import digest

BYTES_A_BASE = 2.6
"""The memory that finding the built-in ones takes, besides the reference."""
_FORMAT_VERSION, _FACTS = 1, "facts.json"
_EMPTY = Regions.whole(0)


class Opened(NamedTuple):
    """A stratum on one reference."""

    regions: Regions
    remarks: Sequence[str] = ()
    misfit: str | None = None
    """Why it is empty, if its file is for other contigs."""


class Stratum(NamedTuple):
    """A built-in one, or that of a BED file."""

    name: str
    source: str
    """Its kind, or a hash of its file."""
    bed: Path | None = None
    references: tuple[str, ...] = ()
    """The digests of those that its file is for. On any other it is empty."""

    def identity(self) -> Any:
        """All that decides its regions, besides the reference."""
        return self.name, self.source, kinds.VERSION

    def folder(self, reference: Reference) -> Path:
        """Where the cache has it. The strata of one kind share theirs."""
        return cache_folder() / "strata" / digest(reference.digest, self.source, kinds.VERSION)

    def regions(self, reference: Reference) -> Regions:
        """They are worked out if the cache lacks them."""
        is_apt = not self.bed or reference.digest in self.references
        return self.open(reference).regions if is_apt else _EMPTY

    def open(self, reference: Reference) -> Opened:
        """Raises InputError if its file is faulty, or contradicts the reference."""

        def build(folder: Path) -> None:
            if self.bed:
                regions, *facts = _read(self.bed, reference)
                found = {"bed": regions}
            else:
                found, facts = kinds.regions_of_kind(self.source, reference.genome), []
            cache.save_arrays(folder, {name: np.stack(one) for name, one in found.items()})
            (folder / _FACTS).write_text(json.dumps(facts))

        folder = cache.ensure(self.folder(reference), _FORMAT_VERSION, build).folder
        edges = np.load(folder / f"{'bed' if self.bed else self.name}.npy", mmap_mode="r")
        return Opened(Regions(*np.asarray(edges)), *json.loads((folder / _FACTS).read_text()))


def _read(bed: Path, reference: Reference) -> Opened:
    """The cache goes by the content, so what is kept does not name the file."""
    try:
        return Opened(*read_regions(bed, reference))
    except NoRegion as lack:
        return Opened(_EMPTY, misfit=lack.misfit.removeprefix(str(bed)) or None)


def built_in(chosen: Sequence[str] = tuple(kinds.KINDS)) -> list[Stratum]:
    """Those of some kinds."""
    return [Stratum(name, kind) for kind in chosen for name in kinds.KINDS[kind]]


def write_built_in(reference: Reference, folder: Path) -> Path:
    """A BED file for each, and hap.py's table of them, which is returned."""
    files = {stratum: folder / f"{stratum.name}.bed" for stratum in built_in()}
    for path in (table := folder / "strata.tsv", *files.values()):
        if path.exists():
            raise InputError(f"{path}: exists, and is not overwritten; choose another folder")
    for stratum, path in files.items():
        write_bytes(path, bed_text(reference, stratum.regions(reference)))
    write_text(table, "".join(f"{one.name}\t{path.name}\n" for one, path in files.items()))
    return table

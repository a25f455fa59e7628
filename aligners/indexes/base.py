"""What an index must say about itself to be built once, cached and shared between processes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from alignbench_core import cache
from alignbench_core.compiled.jit import Array
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.files import cache_folder
from alignbench_core.storage.hashes import digest

Index = TypeVar("Index")


@dataclass(frozen=True)
class IndexSpec(ABC, Generic[Index]):
    """A kind of index. A subclass's fields are the options that change what is built."""

    kind: ClassVar[str]
    format_version: ClassVar[int] = 1
    """Raise this whenever the stored files change meaning."""

    @abstractmethod
    def build(self, reference: Reference, folder: Path) -> None:
        """Write the index's files into an empty folder."""

    @abstractmethod
    def load(self, reference: Reference, folder: Path) -> Index:
        """Open what `build` wrote."""

    def peak_bytes(self, bases: int) -> int:
        """About how much memory `build` needs for a reference of this many bases, with it."""
        return 0

    def stored_bytes(self, bases: int) -> int:
        """About how much disk the index takes, and how much memory when it is in use."""
        return 0

    def parts(self) -> list["IndexSpec[Any]"]:
        """What must be in the cache before this one is built."""
        return []

    def size(self, reference: Reference) -> int | None:
        """The size of its files, if they exist."""
        return cache.stored_bytes(self.folder(reference))

    def identity(self) -> Any:
        """All that decides the files besides the reference, as JSON values."""
        return asdict(self)

    def folder(self, reference: Reference) -> Path:
        """Where the index is cached."""
        key = digest(reference.digest, self.identity())
        return cache_folder() / "indexes" / f"{self.kind}-{key}-v{self.format_version}"

    def ensure(self, reference: Reference) -> cache.Stored:
        """Build the index unless the cache holds an undamaged copy."""
        for part in self.parts():
            part.ensure(reference)
        return cache.ensure(
            self.folder(reference), self.format_version, lambda to: self.build(reference, to)
        )

    def open(self, reference: Reference) -> Index:
        """The cached index, built first if need be."""
        return self.load(reference, self.ensure(reference).folder)


@dataclass(frozen=True)
class ArrayIndexSpec(IndexSpec[Index]):
    """An index that is a set of arrays, which every process maps from one copy on disk."""

    @abstractmethod
    def arrays(self, reference: Reference) -> Mapping[str, Array]:
        """Compute the arrays."""

    @abstractmethod
    def assemble(self, reference: Reference, arrays: Mapping[str, Array]) -> Index:
        """What the aligner is given: usually a NamedTuple of the read-only arrays."""

    def build(self, reference: Reference, folder: Path) -> None:
        cache.save_arrays(folder, self.arrays(reference))

    def load(self, reference: Reference, folder: Path) -> Index:
        return self.assemble(reference, cache.load_arrays(folder))

    def in_memory(self, reference: Reference) -> Index:
        """The same index without the cache, for a small reference that is used once."""
        arrays = {name: array.view() for name, array in self.arrays(reference).items()}
        for array in arrays.values():
            array.flags.writeable = False  # as when mapped, so that kernels compile only once
        return self.assemble(reference, arrays)


@dataclass(frozen=True)
class NoIndex(ArrayIndexSpec[Reference]):
    """For an aligner that reads the reference itself."""

    kind = "none"

    def arrays(self, reference: Reference) -> Mapping[str, Array]:
        return {}

    def assemble(self, reference: Reference, arrays: Mapping[str, Array]) -> Reference:
        return reference

"""The reference that lies inside an index of minimap2, BWA, Bowtie or HISAT2.

An index of a masked or patched genome has the reference's names and lengths, and would quietly cost
its tool some reads. So every base is compared. Each reader yields a contig's name, if the format
has it at hand, its length, and a function that unpacks some of its bases.
"""

import struct
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints
from alignbench_core.errors import InputError
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.sequences.alphabet import LETTERS, N
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.files import decode

_MINIMAP2_SIGNATURE, _WITHOUT_BASES = b"MMI\2", 2
_BOWTIE_SUFFIXES = [f"{kind}{large}" for kind in ("bt2", "ebwt", "ht2") for large in ("", "l")]
_BASES_AT_ONCE = 1 << 24
_DAMAGED = (struct.error, IndexError, OverflowError, OSError, EOFError)
"""What reading a damaged index raises."""


class _Contig(NamedTuple):
    name: bytes | None
    length: int
    bases: Callable[[int, int], Bytes] | None
    padded: tuple[int, ...] = ()
    """Its length with the Ns that follow. Bowtie 1 does not say whether they are its own, or a
    contig of nothing but N."""
    part: int = 0
    """Where its part of the index begins."""


def can_check(files: Mapping[str, Path]) -> bool:
    """Whether these files, each by its suffix, are an index of one of the formats."""
    return bool(_readers(files))


def check_index(prefix: Path, files: Mapping[str, Path], reference: Reference) -> None:
    """Raise InputError if the index is of one of these formats, and of another genome."""
    for reader in _readers(files):
        try:
            _compare(list(reader()), reference)
        except _DAMAGED:
            raise InputError(f"the index {prefix} is cut off or damaged") from None
        except ValueError as error:
            raise InputError(f"the index {prefix} does not fit the reference: {error}") from None


def _readers(files: Mapping[str, Path]) -> list[Callable[[], Iterator[_Contig]]]:
    readers: list[Callable[[], Iterator[_Contig]]] = []
    for path in (files[suffix] for suffix in ("", ".mmi") if suffix in files):
        if path.is_file():
            with path.open("rb") as file:
                readers += [partial(_of_minimap2, path)] * (file.read(4) == _MINIMAP2_SIGNATURE)
    for stem in ("", ".64"):
        if all(found := [files.get(f"{stem}.{suffix}") for suffix in ("ann", "amb", "pac")]):
            readers.append(partial(_of_bwa, *filter(None, found)))
    for suffix in _BOWTIE_SUFFIXES:
        if {f".3.{suffix}", f".4.{suffix}"} <= files.keys():
            readers.append(partial(_of_bowtie, files[f".3.{suffix}"], files[f".4.{suffix}"]))
    return readers


def _compare(indexed: list[_Contig], reference: Reference) -> None:
    """Contigs without names are told apart by their lengths and bases."""
    contigs, unmatched = Contigs(reference), defaultdict[int, list[int]](list)
    for number, length in enumerate(reference.lengths.tolist()):
        unmatched[length].append(number)
    for contig in indexed:
        candidates = [one for size in (*contig.padded, contig.length) for one in unmatched[size]]
        if contig.name is not None:
            try:
                candidates = [contigs.find(contig.name, contig.length)]
            except ValueError as error:
                raise ValueError(str(error).partition("; was")[0]) from None
        if not candidates:
            size = max([contig.length, *contig.padded])
            raise ValueError(f"it has a contig of {size:,} bases that the reference lacks")
        differences = []
        for number in candidates:
            if not (difference := _difference(contig, reference.contig(number))):
                unmatched[int(contigs.lengths[number])].remove(number)
                break
            differences.append(f"contig '{reference.names[number]}' {difference}")
        else:
            raise ValueError(differences[0])
    for number in sorted(number for own in unmatched.values() for number in own):
        if reference.contig(number).min() < N:  # Bowtie leaves out a contig of nothing but N
            raise ValueError(f"it lacks the contig '{reference.names[number]}'")


def _difference(contig: _Contig, ours: Bytes) -> str:
    if contig.bases is None:
        return ""
    for start in range(0, len(ours), _BASES_AT_ONCE):
        own = ours[start : start + _BASES_AT_ONCE]
        theirs = contig.bases(start, start + len(own))
        if (differing := theirs != own).any():
            at = int(differing.argmax())
            there, here = (chr(LETTERS[min(bases[at], N)]) for bases in (theirs, own))
            place = start + at + 1
            return f"has {there} at base {place:,} in the index, and {here} in the reference"
    return ""


def _unpacked(path: Path, offset: int, shifts: tuple[int, ...], start: int, end: int) -> Bytes:
    """Some of the bases that lie from `offset` on, with one at each of these bits of a byte."""
    first, skipped = divmod(start, len(shifts))
    size = -(-end // len(shifts)) - first
    packed = np.fromfile(path, np.uint8, size, offset=offset + first)
    if len(packed) < size:
        raise EOFError
    bases = np.empty((size, len(shifts)), np.uint8)
    for column, shift in enumerate(shifts):
        bases[:, column] = packed >> shift & (1 << 8 // len(shifts)) - 1
    return bases.ravel()[skipped : skipped + end - start]


def _of_minimap2(path: Path) -> Iterator[_Contig]:
    """Each part has a header, its contigs, its buckets of minimizers, and four bits a base."""

    def bases(offset: int, first: int, start: int, end: int) -> Bytes:
        return _unpacked(path, offset, (0, 4), first + start, first + end)

    with path.open("rb") as file:
        while file.read(4) == _MINIMAP2_SIGNATURE:
            _, _, bucket_bits, count, flags = struct.unpack("<5I", file.read(20))
            listed = [
                (file.read(file.read(1)[0]), struct.unpack("<I", file.read(4))[0])
                for _ in range(count)
            ]
            for _ in range(1 << min(bucket_bits, 32)):
                for item_bytes in (8, 16):
                    file.seek(item_bytes * struct.unpack("<I", file.read(4))[0], 1)
            offset, first, has_bases = file.tell(), 0, not flags & _WITHOUT_BASES
            for name, length in listed:
                own = partial(bases, offset, first) if has_bases else None
                yield _Contig(name, length, own, part=offset)
                first += length
            file.seek((first + 7) // 8 * 4 * has_bases, 1)


def _of_bwa(annotations: Path, ambiguous: Path, packed: Path) -> Iterator[_Contig]:
    """Two bits a base, with random ones in the runs of N that a file of its own lists."""

    def numbers(lines: list[bytes]) -> Ints:
        try:
            return np.array([decode(line).split()[:2] for line in lines], np.int64).reshape(-1, 2)
        except ValueError:
            raise EOFError from None

    def bases(first: int, start: int, end: int) -> Bytes:
        start, end = first + start, first + end
        own = _unpacked(packed, 0, (6, 4, 2, 0), start, end)
        for hole, length in holes[(holes[:, 0] < end) & (holes.sum(axis=1) > start)].tolist():
            own[max(0, hole - start) : hole + length - start] = N
        return own

    holes = numbers(ambiguous.read_bytes().splitlines()[1:])
    lines = annotations.read_bytes().splitlines()[1:]
    for line, (first, length) in zip(lines[::2], numbers(lines[1::2]).tolist()):
        yield _Contig(line.split()[1], length, partial(bases, first))


def _of_bowtie(layout: Path, packed: Path) -> Iterator[_Contig]:
    """A record has the Ns before a stretch, its length, and whether it begins a contig."""

    def bases(stretches: Ints, start: int, end: int) -> Bytes:
        own = np.full(end - start, N, np.uint8)
        for at, length, first in stretches.tolist():
            low, high = max(start, at), min(end, at + length)
            if low < high:
                span = first + low - at, first + high - at
                own[low - start : high - start] = _unpacked(packed, 0, (0, 2, 4, 6), *span)
        return own

    number = np.dtype("<u8" if layout.name.endswith("l") else "<u4")
    record = np.dtype([("gap", number), ("length", number), ("begins", np.uint8)])
    records = np.fromfile(layout, record, offset=4 + number.itemsize)
    gaps, lengths = records["gap"].astype(np.int64), records["length"].astype(np.int64)
    firsts = np.cumsum(lengths) - lengths
    for own in np.split(np.arange(len(records)), np.flatnonzero(records["begins"])):
        ends = np.cumsum(gaps[own] + lengths[own])
        stretches = np.column_stack([ends - lengths[own], lengths[own], firsts[own]])
        if len(held := np.flatnonzero(lengths[own])):
            end, *later = ends[held[-1] :].tolist()
            yield _Contig(None, end, partial(bases, stretches), tuple(later[:1]))


def parts_of(path: Path) -> int:
    """How many parts an index of minimap2 has. Any other file has none."""
    try:
        return len({contig.part for contig in _of_minimap2(path)})
    except _DAMAGED:
        return 0

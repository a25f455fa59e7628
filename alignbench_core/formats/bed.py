"""Regions from a BED file or as typed for samtools, and BED from regions."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from alignbench_core.compiled.jit import Array
from alignbench_core.errors import InputError
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.text import tables
from alignbench_core.formats.text.messages import ANOTHER_REFERENCE, shown
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.storage.files import text_blocks

_TYPED = re.compile(r"(.+):(\d[\d,_]{0,23})-(\d[\d,_]{0,23})?")
_NO_INTERVAL = re.compile(r"(track|browser)(\s|$)")
_START = re.compile(r"(chrom_?|tx)?(start|begin)(\W?(pos|position|bp))?|from", re.IGNORECASE)
_VALUE = re.compile(r"[-+.]?\d|NA$")
_SCIENTIFIC = re.compile(r"(\d)(?:[.,](\d+))?[eE]\+?(\d\d?)")
_MOST_DIGITS = 18
_COMMENTS = re.compile(rb"(#.*\n)*")
_PLAIN = (
    csv.ReadOptions(use_threads=False, autogenerate_column_names=True),
    csv.ParseOptions(delimiter="\t", quote_char=False),
    csv.ConvertOptions(
        column_types={"f0": pa.binary(), "f1": pa.int64(), "f2": pa.int64()},
        include_columns=["f0", "f1", "f2"],
        null_values=[],
    ),
)

_Interval = tuple[str, bytes, int, int | None]
"""Where it was given, its contig, its start, and its end unless that is the contig's."""


class NoRegion(InputError):
    """Nothing that was given lies on the reference."""

    def __init__(self, given: Path | str, misfit: str = "") -> None:
        """`misfit` tells of the first region, if there is one."""
        super().__init__(misfit or f"{given}: there is no region in it")
        self.misfit = misfit


def read_regions(given: Path | str, reference: Reference) -> tuple[Regions, list[str]]:
    """A BED file, or regions such as `chr20:1-5000` with spaces between. Also returns remarks."""
    contigs = Contigs(reference)
    plain = _plain_bounds(given, contigs) if isinstance(given, Path) else None
    (numbers, starts, ends), absent, misfit = plain or _bounds(given, contigs)
    first, lengths = reference.genome.starts[numbers], contigs.lengths[numbers]
    regions = Regions.covered(first + starts, first + np.minimum(ends, lengths))
    if not regions.bases:
        raise NoRegion(given, misfit)
    counts = {
        "lie on contigs that the reference lacks, and are left out": absent,
        "run past the end of their contig, and are cut there": np.count_nonzero(ends > lengths),
    }
    return regions, [f"{n:,} of the regions {what}" for what, n in counts.items() if n]


def _bounds(given: Path | str, contigs: Contigs) -> tuple[Array, int, str]:
    """Rows of contigs, starts and ends; how many regions are on other contigs; the first such."""
    bounds, absent, misfit = [], 0, ""
    intervals = _lines(given) if isinstance(given, Path) else _typed(given, contigs)
    for place, name, start, end in intervals:
        if (number := contigs.numbers.get(name)) is None:
            if isinstance(given, str) or contigs.other_spelling(name):
                raise InputError(f"{place}: {contigs.absent(name)}")
            absent, misfit = absent + 1, misfit or f"{place}: {contigs.absent(name)}"
            continue
        length = int(contigs.lengths[number])
        if end is not None and end < start:
            raise InputError(f"{place}: the region ends before it starts")
        if start >= length:
            raise InputError(
                f"{place}: the region starts beyond the {length:,} bases of contig "
                f"{shown(name)}; {ANOTHER_REFERENCE}"
            )
        bounds.append((number, start, length if end is None else min(end, length + 1)))
    return np.array(bounds, np.int64).reshape(-1, 3).T, absent, misfit


def _plain_bounds(path: Path, contigs: Contigs) -> tuple[Array, int, str] | None:
    """The same, thirty times as fast, if the file is as programs write it and has no fault.

    Published strata have millions of lines.
    """
    parts, others, absent = [np.zeros((3, 0), np.int64)], set(), 0
    known = pa.array(list(contigs.numbers), pa.binary())
    with suppress(pa.ArrowException):
        for block in text_blocks(path):
            rows = csv.read_csv(pa.BufferReader(_COMMENTS.sub(b"", block, count=1)), *_PLAIN)
            numbers = pc.index_in(rows["f0"], known)
            others |= set(rows["f0"].filter(numbers.is_null()).unique().to_pylist())
            own = rows.set_column(0, "f0", numbers).drop_null()
            parts.append(np.array([column.to_numpy() for column in own.columns], np.int64))
            absent += numbers.null_count
        numbers, starts, ends = bounds = np.concatenate(parts, axis=1)
        is_sound = ((starts >= 0) & (starts <= ends) & (starts < contigs.lengths[numbers])).all()
        is_odd = any(contigs.other_spelling(one) or re.search(rb'[\s"#]', one) for one in others)
        if is_sound and len(numbers) and not is_odd:
            return bounds, absent, ""
    return None


def bed_text(reference: Reference, regions: Regions) -> bytes:
    """A line for each interval."""
    first = reference.genome.starts
    starts, ends = regions.cut_at(first)
    contigs = np.searchsorted(first, starts, "right") - 1
    columns = (own.tolist() for own in (contigs, starts - first[contigs], ends - first[contigs]))
    return "".join(f"{reference.names[c]}\t{s}\t{e}\n" for c, s, e in zip(*columns)).encode()


def _lines(path: Path) -> Iterator[_Interval]:
    """A header row says where the start is, as R's row names may come before the contig."""
    header: list[str] = []
    first: int | None = None
    for number, fields in tables.TableRows(path, _NO_INTERVAL):
        place = f"{path}, line {number}"
        fields = fields if len(fields) > 2 else " ".join(fields).split()
        if first is None and not any(_VALUE.match(word) for word in fields[1:]):
            header = fields
            continue
        if first is None:
            named = [at for at, word in enumerate(header) if _START.fullmatch(word)]
            first = max(0, next(iter(named), 1) - 1) + tables.has_row_names(header, fields)
        if len(fields) < first + 3:
            raise InputError(
                f"{place}: expected BED's contig, start and end with tabs between, "
                f"not {shown(' '.join(fields).encode())}"
            )
        name, start, end = fields[first : first + 3]
        yield place, name.encode(), _position(start, place), _position(end, place)


def _position(word: str, place: str) -> int:
    if word.isascii() and word.isdigit() and len(word) <= _MOST_DIGITS:
        return int(word)
    if found := _SCIENTIFIC.fullmatch(word):
        decimals, exponent = found[2] or "", int(found[3])
        # R writes so only what is exact and no longer for it. Others round to a few digits.
        if len(decimals.rstrip("0")) > 1 and len(decimals) < exponent < len(word) - 1:
            raise InputError(
                f"{place}: '{word}' may have been rounded; save it with all its digits"
            )
    readings = {tables.number_in(word, mark) for mark in ".,"} - {None}
    whole = sorted(int(one) for one in readings if one is not None and one >= 0 and one % 1 == 0)
    # Three decimals that are all 0 are as unlikely as a comma that stands for thousands is usual.
    if len(whole) > 1 and "," not in word:
        raise InputError(f"{place}: '{word}' may be {whole[0]} or {whole[1]}; write it as either")
    if not whole or whole[-1] >= 10**_MOST_DIGITS:
        raise InputError(f"{place}: expected a position in BED, not {shown(word.encode())}")
    return whole[-1]


def _typed(text: str, contigs: Contigs) -> Iterator[_Interval]:
    """Positions count from 1, and include both ends."""
    for word in text.split():
        place, match = f"regions '{word}'", _TYPED.fullmatch(word)
        if word.encode() in contigs.numbers or ":" not in word:
            yield place, word.encode(), 0, None
        elif not match:
            raise InputError(f"{place}: write a region as in chr20:1000001-2000000")
        else:
            start, end = (re.sub("[,_]", "", one or "") for one in match.group(2, 3))
            yield place, match[1].encode(), max(0, int(start) - 1), int(end) if end else None

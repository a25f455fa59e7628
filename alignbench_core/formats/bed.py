"""Regions from a BED file or as typed for samtools, and BED from regions."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from alignbench_core.formats.contig_names import ANOTHER_REFERENCE, Contigs, shown
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.files import text_blocks
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions

_TYPED = re.compile(r"(.+):(\d[\d,_]{0,23})-(\d[\d,_]{0,23})?")
_NO_INTERVAL = (b"track", b"browser")
_MOST_DIGITS = 18

_Interval = tuple[str, bytes, int, int | None]
"""Where it was given, its contig, its start, and its end unless that is the contig's."""


def read_regions(given: Path | str, reference: Reference) -> tuple[Regions, list[str]]:
    """A BED file, or regions such as `chr20:1-5000` with spaces between. Also returns remarks."""
    contigs, bounds, absent, cut = Contigs(reference), [], [], 0
    intervals = _lines(given) if isinstance(given, Path) else _typed(given, contigs)
    for place, name, start, end in intervals:
        if (number := contigs.numbers.get(name)) is None:
            absent.append(f"{place}: {contigs.absent(name)}")
            if isinstance(given, str) or contigs.other_spelling(name):
                raise InputError(absent[-1])
            continue
        first, length = reference.genome.starts[number], int(contigs.lengths[number])
        if end is not None and end < start:
            raise InputError(f"{place}: the region ends before it starts")
        if start >= length:
            raise InputError(
                f"{place}: the region starts beyond the {length:,} bases of contig "
                f"{shown(name)}; {ANOTHER_REFERENCE}"
            )
        cut += end is not None and end > length
        bounds.append((first + start, first + (length if end is None else min(end, length))))
    regions = Regions.covered(*np.array(bounds, np.int64).reshape(-1, 2).T)
    if not regions.bases:
        raise InputError(absent[0] if absent else f"{given}: there is no region in it")
    counts = {
        "lie on contigs that the reference lacks, and are left out": len(absent),
        "run past the end of their contig, and are cut there": cut,
    }
    return regions, [f"{n:,} of the regions {what}" for what, n in counts.items() if n]


def bed_text(reference: Reference, regions: Regions) -> bytes:
    """A line for each interval."""
    first = reference.genome.starts
    starts, ends = regions.cut_at(first)
    contigs = np.searchsorted(first, starts, "right") - 1
    columns = (own.tolist() for own in (contigs, starts - first[contigs], ends - first[contigs]))
    return "".join(f"{reference.names[c]}\t{s}\t{e}\n" for c, s, e in zip(*columns)).encode()


def _lines(path: Path) -> Iterator[_Interval]:
    lines = (line for block in text_blocks(path) for line in block.splitlines())
    for number, line in enumerate(lines, 1):
        fields, place = line.replace(b'"', b"").split(), f"{path}, line {number}"
        if not fields or fields[0].startswith(b"#") or fields[0] in _NO_INTERVAL:
            continue
        if len(fields) < 3 or not all(f.isdigit() and len(f) <= _MOST_DIGITS for f in fields[1:3]):
            raise InputError(
                f"{place}: expected BED's contig, start and end with tabs between, "
                f"not {shown(line)}"
            )
        yield place, fields[0], int(fields[1]), int(fields[2])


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

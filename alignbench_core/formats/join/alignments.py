"""Anyone's alignments beside the truth, read by read."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.errors import InputError
from alignbench_core.formats.content import open_content
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.join.absences import Absences
from alignbench_core.formats.join.bases import as_aligned, reads_of
from alignbench_core.formats.join.groups import Grouping, Side
from alignbench_core.formats.join.primaries import Assembler
from alignbench_core.formats.join.reference_check import FitCheck
from alignbench_core.formats.join.sources import (
    BADREAD,
    READS,
    Source,
    is_badread,
    open_placements,
    placement_source,
    read_source,
    require_records,
)
from alignbench_core.formats.join.streams import Matching
from alignbench_core.formats.join.truth import TruthReader, with_reads
from alignbench_core.formats.names import badread
from alignbench_core.formats.names.reader import style_of
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.files import STANDARD_STREAM


class Joined(NamedTuple):
    """Reads as sequenced, with their truth and their alignments under the same read numbers.

    The truth is as `simulators.base.Batch` describes it. In both tables the edit counts are -1
    wherever the CIGAR or the bases are unknown.
    """

    reads: ReadBatch
    truth: Alignments | None
    alignments: Alignments


class Join:
    """Iterates once over batches that together hold every read of the truth exactly once.

    Some errors show only at the end, so no result is final before the iteration is.
    """

    paired: bool
    """Whether read `2 * i + 1` of each batch is the mate of read `2 * i`."""
    has_bases: bool
    """Whether every mapped read has its bases. A read that lacks them is all N."""
    differing: int
    """The reads so far whose alignments hold other bases than the truth or the file of reads."""
    remarks: list[str]
    """What the user should know. It is complete when the iteration is."""

    def __init__(
        self,
        alignments_path: Path,
        truth_path: Path | None,
        reference: Reference,
        reads_path: Path | None = None,
        mates_path: Path | None = None,
        streams: bool = True,
        needs_truth: bool = True,
    ) -> None:
        """Open the files. The truth may be reads that carry it in their names, or None if the
        alignments or `reads_path` do. A join that `streams` may raise `SettledTooSoon`.
        """
        if [alignments_path, truth_path, reads_path, mates_path].count(STANDARD_STREAM) > 1:
            raise InputError("only one of the files can be standard input")
        self.remarks, self.differing, self._streams = [], 0, streams
        contigs = Contigs(reference)
        truth, in_names, self.paired = self._open_truth(truth_path, reads_path, mates_path, contigs)
        opened = open_placements(alignments_path, reference)
        self._found = require_records(placement_source([opened], contigs, True, True))
        self._own_names, self._leaders = truth is None, truth or self._found
        if truth is None:  # only SAM is sure to list both mates
            self.paired = self._found.paired and self._found.format == "SAM"
        self.has_bases = self._leaders.has_bases or self._found.has_bases
        self._truth: TruthReader | None = None
        first_name = self._leaders.first.stems(np.arange(1)).at(0)
        if needs_truth or truth_path or not in_names or style_of(first_name):
            self._truth = TruthReader(self._leaders, self.paired, in_names, reference, contigs)
        self._assembler = Assembler(alignments_path, reference, is_truth=False)
        self._fit = FitCheck(alignments_path, reference)

    def _open_truth(
        self, path: Path | None, reads_path: Path | None, mates_path: Path | None, contigs: Contigs
    ) -> tuple[Source | None, bool, bool]:
        """The reads that exist, whether their truth is in their names, and whether they pair."""
        opened = open_placements(path, contigs.reference) if path else None
        content = open_content(reads_path, contigs.reference) if reads_path else None
        if opened and opened[1] == READS:
            content, opened = opened[0], None
        elif content and not opened and is_badread(content):
            opened = content, BADREAD
            content = None
        if mates_path and not content:
            raise InputError(f"{mates_path}: mates were given without their reads")
        reads = read_source(content, mates_path, self.remarks) if content else None
        if opened is None:
            return reads, True, reads is not None and reads.paired
        self.remarks += [badread.REMARK] * (opened[1] == BADREAD)
        truth = require_records(placement_source([opened], contigs, with_bases=reads is None))
        if reads is None:
            return truth, False, truth.paired
        return with_reads(truth, reads, self.remarks), False, reads.paired

    def __iter__(self) -> Iterator[Joined]:
        absences = Absences(self._found.path, self._found.format, self._found.header, self.paired)
        followers = None if self._own_names else self._found
        for found in Matching(
            self._leaders, followers, self.paired, self.remarks, self._found, self._streams
        ):
            side = found.leaders if self._own_names else found.followers
            reads, known = reads_of(found, found[:2] if self.has_bases else [])
            if followers and self.has_bases:
                reads, differing = as_aligned(reads, side)
                self.differing += differing
            truth, scorable = None, np.ones(reads.size, bool)
            if self._truth:
                truth, scorable = self._truth.read(found, reads, known)
            alignments = self._assembler.assemble(side, reads, known)
            self._require_bases(side, alignments, known)
            self._fit.add(alignments, reads, known)
            _note_absences(absences, found, side, truth)
            if truth is None or scorable.all():
                yield Joined(reads, truth, alignments)
            elif scorable.any():
                reads = ragged.take_reads(reads, np.flatnonzero(scorable))
                yield Joined(reads, truth.of_reads(scorable), alignments.of_reads(scorable))
        was_trimmed = bool(self._assembler.record_warnings["trimmed"])
        self.remarks += [*(self._truth.finish() if self._truth else ()), *self._assembler.remarks]
        self.remarks += absences.finish(was_trimmed)
        if self.differing:
            self.remarks.append(
                f"{self.differing:,} reads have other bases in {Path(self._found.path).name} than "
                f"in {Path(self._leaders.path).name}, as when the truth holds error-free ones. "
                "Those of the alignments were used, and the reads' true errors and the true places "
                "of their bases are unknown"
            )
        if self._own_names and not absences.lists_unmapped:
            self.remarks.append(
                f"{self._found.path} lists no unmapped read. If it leaves them out, every rate is "
                "too high: give the file of reads"
            )

    def _require_bases(self, side: Side, alignments: Alignments, known: Array) -> None:
        mapped = alignments.rows["read"]
        if self.has_bases and not known[mapped].all():
            name = side.entries.first_name(side.reads == mapped[known[mapped].argmin()])
            raise InputError(
                f"{self._found.path}: no file holds all bases of read '{name}', as they do for "
                "others; give the file of reads"
            )


def _note_absences(
    absences: Absences, found: Grouping, side: Side, truth: Alignments | None
) -> None:
    present, has_origin = np.zeros((2, found.size), bool)
    present[side.reads], has_origin[truth.rows["read"] if truth else ...] = True, True
    numbers = found.leaders.entries.rows["number"][found.leaders.firsts(found.size)]
    absences.add(side.entries, present, numbers, has_origin)

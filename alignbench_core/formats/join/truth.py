"""Reads with their truth, from whichever files hold the two."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.errors import InputError
from alignbench_core.formats.entries import Entries
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.join.bases import reads_of
from alignbench_core.formats.join.groups import Grouping
from alignbench_core.formats.join.primaries import Assembler
from alignbench_core.formats.join.reference_check import FitCheck
from alignbench_core.formats.join.sources import READS, Source
from alignbench_core.formats.join.streams import Matching
from alignbench_core.formats.names.reader import NameReader
from alignbench_core.formats.record_warnings import UNSCORABLE
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import PRIMARY, SECONDARY, Alignments
from alignbench_core.sequences.reads import Names, ReadBatch
from alignbench_core.sequences.reference import Reference


class Labelled(NamedTuple):
    """Reads with their names and, unless they are real, their truth. Mates share a name."""

    names: Names
    reads: ReadBatch
    truth: Alignments | None


class TruthReader:
    """Turns the leaders of each group into truth: from their records, or from their names."""

    def __init__(
        self, source: Source, paired: bool, in_names: bool, reference: Reference, contigs: Contigs
    ) -> None:
        self._path, self._paired = source.path, paired
        self._origins = self._mates_left_out = 0
        self._assembler = Assembler(source.path, reference, is_truth=True)
        self._fit = FitCheck(source.path, reference)
        first = source.first.stems(np.arange(1)).at(0)
        self._names = NameReader(source.path, first, reference, contigs) if in_names else None

    def read(self, found: Grouping, reads: ReadBatch, known: Array) -> tuple[Alignments, Array]:
        """The truth of a group's reads, of which only the `known` ones have bases.

        Also returns which reads can be scored. Of a pair that is both or neither.
        """
        entries = found.leaders.entries
        if self._names:
            firsts = found.leaders.firsts(found.size)
            mates = entries.rows["mate"][firsts]
            truth, scorable = self._names.truth(entries.stems(firsts), mates, reads, known)
        else:
            truth = self._assembler.assemble(found.leaders, reads, known)
            lost = (entries.rows["notes"] & UNSCORABLE != 0) & (entries.rows["kind"] == PRIMARY)
            scorable = found.leaders.firsts(found.size, lost) < 0
        self._fit.add(truth, reads, known)
        self._origins += len(truth.rows)
        if self._paired and not scorable.all():
            whole = np.repeat(scorable[::2] & scorable[1::2], 2)
            self._mates_left_out += int((scorable & ~whole).sum())
            return truth, whole
        return truth, scorable

    def finish(self) -> list[str]:
        """Check the file as a whole, and return what the user should know."""
        if not self._origins:
            raise InputError(f"{self._path}: not one read has an origin, so this is not truth")
        mates = f"so that pairs stay whole, {self._mates_left_out:,} mates are left out too"
        return (self._names or self._assembler).remarks + [mates] * bool(self._mates_left_out)


def labelled_reads(
    source: Source, paired: bool, in_names: bool, reference: Reference, remarks: list[str]
) -> Iterator[Labelled]:
    """The reads of a source that holds both their bases and their truth."""
    reader = TruthReader(source, paired, in_names, reference, Contigs(reference))
    for found in Matching(source, None, paired, remarks):
        reads, known = reads_of(found, [found.leaders])
        entries, firsts = found.leaders.entries, found.leaders.firsts(found.size)
        if (lacking := ~known & (reads.lengths > 0)).any():
            raise InputError(
                f"{source.path}: read '{entries.names.at(firsts[lacking.argmax()])}' does not "
                "have all its bases in this file; give the file of reads too"
            )
        truth, scorable = reader.read(found, reads, known)
        if not scorable.all():
            reads = ragged.take_reads(reads, np.flatnonzero(scorable))
            firsts, truth = firsts[scorable], truth.of_reads(scorable)
        names = entries.stems(firsts) if paired else Names(*ragged.take(*entries.names, firsts))
        if reads.size:
            yield Labelled(names, reads, truth)
    remarks += reader.finish()


def with_reads(
    truth: Source, reads: Source, remarks: list[str], only_first: bool = False
) -> Source:
    """The truth's entries, each read's preceded by an unmapped secondary one with its bases.

    With `only_first`, the reads are the start of a file, and the truth may go on.
    """

    def blocks() -> Iterator[Entries]:
        unlisted, matching = 0, Matching(reads, truth, reads.paired, remarks)
        for found in matching:
            carriers, listed = found.leaders, found.followers.led(found.size)[found.leaders.reads]
            if truth.format != "PAF" and not listed.all():
                raise InputError(
                    f"{reads.path}: read '{carriers.entries.first_name(~listed)}' is "
                    f"not in {truth.path}. The names do not match, or that file is cut off"
                )
            unlisted += int((~listed).sum())
            carriers.entries.rows["kind"][listed] = SECONDARY
            mates = carriers.entries.rows["mate"][carriers.firsts(found.size)]
            found.followers.entries.rows["mate"] = mates[found.followers.reads]
            both = Entries.concatenate([carriers.entries, found.followers.entries])
            order = np.concatenate([carriers.reads, found.followers.reads]).argsort(kind="stable")
            yield both.take(order)
        if matching.strays and not only_first:
            remarks.append(
                f"{matching.strays:,} reads of {Path(truth.path).name} are not in "
                f"{Path(reads.path).name}, and are left out"
            )
        if unlisted:
            remarks.append(
                f"{unlisted:,} reads have no line in {Path(truth.path).name}, "
                "and count as contaminants"
            )

    return Source(truth.path, READS, blocks())

"""A program that takes BAM and gives SAM or BAM, such as one that marks duplicates."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NoReturn, Self

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.errors import InputError
from alignbench_core.formats.entries import Entries
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.join.groups import Side, group
from alignbench_core.formats.join.pieces import ReadPieces, deal
from alignbench_core.formats.join.whole_file import AlignmentFile, Parsed
from alignbench_core.formats.sam.read_groups import ReadGroups
from alignbench_core.formats.sam.records import Recorded
from alignbench_core.formats.spill import Shelves
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import PRIMARY
from alignbench_core.sequences.edits import Edits
from alignbench_core.sequences.read_kinds import Technology
from alignbench_core.sequences.reads import Names
from alignbench_core.storage.scratch import scratch_folder
from aligners.external.startup import Cost, cost_of
from harness.steps.aligning import GivesAlignments
from harness.steps.base import Task, Use
from harness.steps.handover import REFERENCE, header_of, link_reference, write_alignments
from harness.steps.processing.program import Program, renamed, require_alike, require_whole
from harness.steps.script import Script
from harness.store.parts import Piece

_FILES = {"input": "input.bam", "output": "output.bam", "reference": REFERENCE}
_BYTES_A_BASE = 12


class OnAlignments(Program, GivesAlignments):
    """It gets what `export` would write, and may change, drop or reorder the records."""

    title, verb = "Processing alignments", "process"
    _technology: Technology

    def fitted(self, use: Use) -> Self:
        return self.but(_technology=use.kind.technology)

    def scratch_bytes(self, pieces: Sequence[Piece], bases: int, reference_bases: int) -> int:
        return _BYTES_A_BASE * bases

    def type_into(self, script: Script) -> None:
        script.order_by(self.definition.order, None if self.is_bundled else self._technology)
        files = _FILES | {"input": script.alignments, "output": f"{script.stem(self.name)}.bam"}
        script.lines.append(self.shell_line(["command"], files))
        script.alignments, script.order = files["output"], None

    def run(self, task: Task) -> Cost:
        task.context.shelve(task.source, task.pieces[0].reads)
        groups = ReadGroups.of(self._technology, header_of(task))
        with scratch_folder() as folder, ExitStack() as cleanup:
            sorts = self.definition.order == "position"
            write_alignments(task, folder / _FILES["input"], groups, sorts=sorts)
            if self.definition.uses("command", "reference"):
                link_reference(task, folder)
            invocation = self.invocation(False, _FILES, folder)
            cost = cost_of(invocation.on_files([]))
            with invocation.reading_output():
                _read_back(task, folder / _FILES["output"], Shelves(cleanup))
        return cost


def _read_back(task: Task, path: Path, shelves: Shelves) -> None:
    reference, paired = task.context.reference, task.source.paired
    file = AlignmentFile(path, Contigs(reference))
    if file.format not in ("", "SAM"):
        raise InputError(f"{path}: this is {file.format}, and a step must write SAM or BAM")

    def names(number: int) -> Records:
        piece, blank = task.pieces[number], Edits.none(task.pieces[number].reads).changed
        own = task.source.names(piece.first, piece.reads)
        edits = task.edits(piece.first, piece.reads)
        return Records(edits.named(own) if edits else own, blank, True)

    def on_stray(name: str) -> NoReturn:
        raise renamed(name)

    reads = ReadPieces(Path(_FILES["input"]), len(task.pieces), names, paired)
    deal(file, reads, shelves, on_stray)
    places, kept = [], []
    for number, piece in enumerate(task.pieces):
        before, leaders = task.recorded(piece), reads.entries(number)
        parsed = Parsed.concatenate(shelves.parts([number]))
        if paired and before.edits and not parsed.entries.rows["mate"].all():
            _number_orphans(leaders.where(~before.edits.dropped), parsed.entries)
        found = group(leaders, parsed.entries)
        found.check_followers(path, reads.path, reads.example)
        side = Side(parsed.entries, found.leaders.reads.argsort()[found.followers.reads])
        task.keep(piece, after := _recorded(task, piece, file, parsed, side, before, leaders.names))
        rows = before.alignments.primary
        places.append(reference.genome.starts[rows["contig"]] + rows["start"])
        kept.append(~(after.edits or Edits.none(piece.reads)).dropped[rows["read"]])
    _require_whole(np.concatenate(kept), np.concatenate(places), reference.genome.starts)


def _number_orphans(given: Entries, entries: Entries) -> None:
    """`samtools fixmate` takes a pair's flags from a read whose mate has been dropped."""
    leaders, followers, _ = group(given, entries)
    is_orphan = (entries.rows["mate"] == 0) & (followers.reads >= 0)
    own = leaders.reads.argsort()[followers.reads[is_orphan]]
    entries.rows["mate"][is_orphan] = given.rows["mate"][own]


def _recorded(
    task: Task,
    piece: Piece,
    file: AlignmentFile,
    parsed: Parsed,
    side: Side,
    before: Recorded,
    names: Names,
) -> Recorded:
    """A record whose primary is gone stays for the next step, and places no read."""
    if not parsed.records:
        return before.keeping(np.zeros(len(before.placing), bool))
    whole, entries, edits = task.batch(piece).reads, parsed.entries, before.edits
    holders = side.firsts(
        whole.size, (entries.rows["kind"] == PRIMARY) & (entries.reads.lengths > 0)
    )
    left = ragged.take_reads(entries.reads, np.maximum(holders, 0))
    edits, is_unlike = (edits or Edits.none(whole.size)).towards(whole, left, holders >= 0)
    require_alike(is_unlike, names.at)
    parsed.records.rows["read"], is_led = side.reads, side.led(whole.size)[side.reads]
    others = parsed.records.take(np.flatnonzero(~is_led))
    if not is_led.all():
        parsed = parsed.take(np.flatnonzero(is_led))
        side = Side(parsed.entries, side.reads[is_led])
    after, listed = file.recorded(parsed, side, edits.applied(whole), task.source.paired)
    found = after.alignments._replace(notes=before.alignments.notes, work=before.alignments.work)
    after = after._replace(alignments=found, edits=edits)
    return after.keeping(listed[after.records.rows["read"]], others)


def _require_whole(is_kept: Array, places: Ints, contig_starts: Ints) -> None:
    """Of the mapped reads, in read order and by position. The last contigs may go on purpose."""
    if len(is_kept):
        require_whole(is_kept, " mapped reads")
        last = np.searchsorted(contig_starts, places[is_kept].max(), "right")
        order = places.argsort(kind="stable")
        require_whole(is_kept[order[places[order] < contig_starts[last]]], " reads by position")

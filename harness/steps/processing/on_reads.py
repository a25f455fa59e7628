"""A program that takes FASTQ and gives FASTQ, such as a trimmer. Its product is `Edits`."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Ints, kernel, wide
from alignbench_core.errors import InputError
from alignbench_core.formats.fastx import read_records
from alignbench_core.formats.spill import Shelves
from alignbench_core.formats.stems import hash_of, mate_suffix
from alignbench_core.formats.text.ascii import ascii_array, find
from alignbench_core.results.layout import READS
from alignbench_core.sequences import ragged
from alignbench_core.sequences.edits import Edits
from alignbench_core.sequences.read_kinds import ReadKind
from alignbench_core.sequences.reads import Names, ReadBatch, name_of
from alignbench_core.sequences.reference import count_below
from alignbench_core.storage.scratch import scratch_folder
from alignbench_core.system.processes import ProgramFailure
from aligners.external.exchange import reads_text
from aligners.external.invocation import Invocation
from aligners.external.startup import Cost, cost_of
from harness.steps.base import Task
from harness.steps.handover import REFERENCE, link_reference
from harness.steps.processing.program import Program, renamed, require_alike, require_whole
from harness.steps.script import Script
from harness.store import edits as stored_edits
from harness.store.parts import Facts, Piece

_SEPARATORS, _SLASH = ascii_array(":_|#/.;-+=,"), ord("/")
_UNKNOWN = -1
_BYTES_A_BASE = 10
"""The reads, its input, its output, and that again while it waits for its piece."""


class OnReads(Program):
    """Without a command for pairs, it is run on each mate's file.

    Its start-up is timed on one read or pair, since fastp's is worth half a million reads.
    """

    takes = gives = READS
    title, verb = "Preparing reads", "trim"

    def why_unfit(self, kind: ReadKind, paired: bool) -> str | None:
        if not paired and self.definition.uses("command", "mates"):
            return "its command has {mates}, and the reads are not pairs"
        return None

    def scratch_bytes(self, pieces: Sequence[Piece], bases: int, reference_bases: int) -> int:
        return _BYTES_A_BASE * bases

    def _files(self, inputs: Sequence[str], outputs: Sequence[str]) -> list[dict[str, str]]:
        """What the placeholders stand for, each time that it is started."""
        runs = [{"input": a, "output": b, "reference": REFERENCE} for a, b in zip(inputs, outputs)]
        if self.definition.uses(self.commands_for(len(inputs) > 1), "mates"):
            return [runs[0] | {"mates": inputs[-1], "mates_output": outputs[-1]}]
        return runs

    def type_into(self, script: Script) -> None:
        inputs, step = script.reads, self.commands_for(len(script.reads) > 1)
        script.reads = Script.fastq_names(script.stem(self.name), len(inputs) > 1)
        script.lines += [self.shell_line([step], one) for one in self._files(inputs, script.reads)]

    def run(self, task: Task) -> Cost:
        paired = task.source.paired
        task.context.shelve(task.source, task.pieces[0].reads)
        inputs, outputs = (Script.fastq_names(stem, paired) for stem in ("reads", "output"))
        with scratch_folder() as folder, ExitStack() as cleanup:
            given = _write(task, [folder / name for name in inputs])
            if self.definition.uses(self.commands_for(paired), "reference"):
                link_reference(task, folder)
            runs, firsts = self._files(inputs, outputs), [_first_read(folder / n) for n in inputs]
            cost, last = self._on_files(paired, runs, folder)
            with last.reading_output():
                shelves = Shelves(cleanup)
                _deal([folder / name for name in outputs], given, task.pieces[0].reads, shelves)
                for number, piece in enumerate(task.pieces):
                    task.keep(piece, _edits(task, piece, shelves.parts([number])))
            if not task.habits.startup:
                for name, output, first in zip(inputs, outputs, firsts, strict=True):
                    (folder / output).unlink()
                    (folder / name).write_bytes(first)
                with suppress(ProgramFailure):  # a program may refuse so few reads
                    startup, _ = self._on_files(paired, runs, folder)
                    task.habits = task.habits._replace(startup=startup)
        return cost._replace(startup=task.habits.startup and task.habits.startup[:2])

    def _on_files(
        self, paired: bool, runs: Sequence[dict[str, str]], folder: Path
    ) -> tuple[Cost, Invocation]:
        started = [self.invocation(paired, files, folder) for files in runs]
        return cost_of([run for one in started for run in one.on_files([])]), started[-1]

    def stored(self, product: Edits, piece: Piece, task: Task) -> tuple[pa.Table, Facts]:
        return stored_edits.to_table(product), {}


class _Given(NamedTuple):
    """The fragments that a step gets, by the rising hash of their names."""

    hashes: Ints
    numbers: Ints


class _Left(NamedTuple):
    """Some reads of its output."""

    numbers: Ints
    reads: ReadBatch
    endings: Names

    def take(self, order: Ints) -> "_Left":
        endings = Names(*ragged.take(*self.endings, order))
        return _Left(self.numbers[order], ragged.take_reads(self.reads, order), endings)


def _write(task: Task, paths: Sequence[Path]) -> _Given:
    parts = []
    with ExitStack() as stack:
        files = [stack.enter_context(path.open("wb")) for path in paths]
        for piece in task.pieces:
            edits = task.edits(piece.first, piece.reads) or Edits.none(piece.reads)
            names, kept = (
                task.source.names(piece.first, piece.reads),
                np.flatnonzero(~edits.dropped),
            )
            own = Names(*ragged.take(*edits.named(names), kept))
            texts = reads_text(own, edits.kept(task.batch(piece).reads), "fastq", len(paths))
            for file, text in zip(files, texts, strict=True):
                file.write(text)
            firsts = kept[:: len(paths)].copy()
            _hash(names, firsts, hashes := np.empty_like(firsts))
            parts.append([hashes, piece.first + firsts])
    hashes, numbers = np.concatenate(parts, axis=1)
    order = hashes.argsort()
    return _Given(hashes[order], numbers[order])


def _first_read(path: Path) -> bytes:
    with path.open("rb") as file:
        return b"".join(islice(file, 4))


def _deal(paths: Sequence[Path], given: _Given, chunk: int, shelves: Shelves) -> None:
    """Put each read of the output on the shelf of its piece, if the whole is sound."""
    seen = np.zeros((len(paths), given.numbers.max(initial=0) + 1), np.int32)
    for mate, path in enumerate(paths):
        for names, reads in _records(path):
            numbers, starts, ends = np.empty((3, reads.size), np.int64)
            _recognise(names, given, numbers, starts, ends)
            if (numbers == _UNKNOWN).any():
                raise renamed(names.at(int(numbers.argmin())))
            np.add.at(seen[mate], numbers, 1)
            if (twice := seen[mate, numbers] > 1).any():
                raise InputError(f"{path}: read '{names.at(int(twice.argmax()))}' is there twice")
            endings = Names(*ragged.spans(names.text, starts, ends))
            shelves.put(_Left(numbers + mate, reads, endings), numbers // chunk)
    for own in seen:
        require_whole(own[np.sort(given.numbers)] > 0, " pairs" if paths[1:] else " reads")
    if lone := np.count_nonzero(seen[0] != seen[-1]):
        raise InputError(
            f"{lone:,} pairs have lost one mate, so the two files are out of step. Give the "
            "command both, as {input} and {mates}, and have it write {output} and {mates_output}"
        )


def _records(path: Path) -> Iterator[tuple[Names, ReadBatch]]:
    is_empty = path.is_file() and not path.stat().st_size
    return (records[:2] for records in (() if is_empty else read_records(path)))


def _edits(task: Task, piece: Piece, parts: Sequence[_Left]) -> Edits:
    """Mates keep one name, which is that of the first."""
    nothing, mates = Edits.none(1), 1 + task.source.paired
    numbers, reads, endings = zip(*parts, ([], nothing.changed, nothing.endings))
    order = np.full(piece.reads, absent := sum(map(len, numbers)))
    order[np.concatenate(numbers).astype(np.int64) - piece.first] = np.arange(absent)
    left, is_kept = ragged.take_reads(ragged.concatenate_reads(reads), order), order < absent
    edits, is_unlike = Edits.none(piece.reads).towards(task.batch(piece).reads, left, is_kept)
    require_alike(is_unlike, lambda read: task.source.names(piece.first, piece.reads).at(read))
    own = ragged.take(*ragged.concatenate(endings), np.repeat(order[::mates], mates))
    return edits._replace(dropped=~is_kept, endings=Names(*own))


@kernel
def _hash(names: Names, chosen: Ints, hashes: Ints) -> None:
    for number in range(len(chosen)):
        hashes[number] = hash_of(name_of(names, chosen[number]))


@kernel
def _recognise(names: Names, given: _Given, numbers: Ints, starts: Ints, ends: Ints) -> None:
    """A name may have gained an ending behind a separator. A mate's number is no part of that."""
    for read in range(len(numbers)):
        name, numbers[read] = name_of(names, read), _UNKNOWN
        for end in range(len(name), 0, -1):
            if end < len(name) and find(_SEPARATORS, 0, len(_SEPARATORS), name[end]) == len(
                _SEPARATORS
            ):
                continue
            wanted = hash_of(name[:end])
            at = count_below(given.hashes, wanted)
            if at < len(given.hashes) and given.hashes[at] == wanted:
                last = max(end, len(name) - 2 * wide(mate_suffix(name, _SLASH) > 0))
                numbers[read] = given.numbers[at]
                starts[read], ends[read] = names.offsets[read] + end, names.offsets[read] + last
                break

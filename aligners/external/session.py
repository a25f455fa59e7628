"""One start of a tool: a cell's reads go in, and its records come out a piece at a time.

Each has a scratch folder of its own, with links to the reference and the index. Only the tool's
processes are timed: not the writing of reads, nor the reading of output.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.errors import InputError
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.join.whole_file import AlignmentFile, Parsed
from alignbench_core.formats.sam.records import Recorded
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.storage.scratch import scratch_folder
from alignbench_core.system.pipes import NeedsFiles
from alignbench_core.system.processes import ProgramFailure
from aligners.external.definition import ToolDefinition, ToolSetting
from aligners.external.exchange import neutral_names, reads_text
from aligners.external.index import ToolIndex
from aligners.external.installation import Installation
from aligners.external.invocation import Invocation
from aligners.external.output import OUT_OF_ORDER, by_piece
from aligners.external.plain_names import with_real_names
from aligners.external.startup import Cost, cost_of


class Pieces(NamedTuple):
    """A cell's reads. A piece may be asked for several times, and need not be kept."""

    size: int
    """How many pieces there are."""
    reads: Callable[[int], ReadBatch]
    keep: Callable[[int, Recorded], None]
    """Is given each piece's records, in order."""


@dataclass
class Session:
    """`files` says what the placeholders stand for, and has `mates` if the reads are pairs."""

    name: str
    definition: ToolDefinition
    params: ToolSetting
    index: ToolIndex
    files: dict[str, str]
    pieces: Pieces

    def run(self, installation: Installation, on_pipes: bool) -> Cost:
        """Raises ProgramFailure, and NeedsFiles if it is `on_pipes`."""
        params = self.params
        if params.timeout:
            params = params.model_copy(update={"timeout": params.timeout * self.pieces.size})
        with scratch_folder() as folder:
            kind = "align_pairs" if self._paired else "align"
            for name, file in self.index.files.items():
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).symlink_to(file)
            invocation = installation.invocation(self.name, kind, params, self.files, folder)
            inputs = [folder / self.files[key] for key in ("reads", "mates") if key in self.files]
            with invocation.reading_output():
                (self._on_pipes if on_pipes else self._on_files)(invocation, inputs, folder)
        self._require_options_to_hold(invocation.stderr)
        return cost_of(invocation.finished)

    @property
    def _paired(self) -> bool:
        return "mates" in self.files

    def _records(self, piece: int) -> Records:
        reads = self.pieces.reads(piece)
        return Records(neutral_names(reads, self._paired, piece), reads, True)

    def _texts(self, piece: int) -> list[memoryview]:
        return reads_text(*self._records(piece)[:2], self.definition.input, 1 + self._paired)

    def _on_files(self, invocation: Invocation, inputs: list[Path], folder: Path) -> None:
        with ExitStack() as stack:
            opened = [stack.enter_context(path.open("wb")) for path in inputs]
            for piece in range(self.pieces.size):
                for file, text in zip(opened, self._texts(piece), strict=True):
                    file.write(text)
        invocation.on_files(inputs)
        self._read(folder, None)

    def _on_pipes(self, invocation: Invocation, inputs: list[Path], folder: Path) -> None:
        texts, failures = lru_cache(maxsize=1)(self._texts), list[Exception]()

        def blocks(mate: int) -> Iterator[memoryview]:
            return (texts(piece)[mate] for piece in range(self.pieces.size))

        def until_failure(printed: Iterator[bytes]) -> Iterator[bytes]:
            """The parser must not take the tool's failure for one of its own."""
            try:
                yield from printed
            except Exception as error:
                failures.append(error)

        feeds = {path: partial(blocks, mate) for mate, path in enumerate(inputs)}
        with closing(invocation.on_pipes(feeds)) as printed:
            if not invocation.stdout:
                next(printed, None)  # runs it to its end
            try:
                self._read(folder, until_failure(printed) if invocation.stdout else None, failures)
            except InputError:
                if not failures:
                    raise
        if failures:
            raise failures[0]

    def _read(
        self, folder: Path, stream: Iterator[bytes] | None, failures: Sequence[Exception] = ()
    ) -> None:
        path, wanted = folder / self.files["output"], self.definition.output
        output = AlignmentFile(path, self.index.contigs, self.index.real_names is None, stream)
        if output.format not in ("", wanted.upper().replace("BAM", "SAM")):
            raise InputError(f"{path}: this is {output.format}, and the tool's output is {wanted}")
        pieces = by_piece(output, self.pieces.size, folder, settles_early=stream is not None)
        for piece, (parsed, has_ended) in enumerate(pieces):
            if failures:
                return
            self.pieces.keep(piece, self._recorded(output, parsed, self._records(piece), has_ended))

    def _recorded(
        self, output: AlignmentFile, parsed: Parsed, given: Records, has_ended: bool
    ) -> Recorded:
        """Raises InputError unless the records account for the reads."""
        recorded, listed = output.load(
            given, "the tool's input", self._paired, self.definition.marks_primary, parsed
        )
        # Reads that a tool lost must not pass for reads that it could not place.
        absent = np.count_nonzero(~listed & (given.reads.lengths > 0))
        if absent and self.definition.lists_every_read(self.params):
            if not has_ended:
                raise NeedsFiles(OUT_OF_ORDER)
            raise InputError(
                f"{output.path}: no record of {absent:,} of {given.reads.size:,} reads. If the "
                "tool leaves out unmapped reads, define it with 'omits_unmapped: true'"
            )
        if self.index.real_names is None:
            return recorded
        tags = with_real_names(recorded.records.tags, self.index.real_names)
        return recorded._replace(records=recorded.records._replace(tags=tags))

    def _require_options_to_hold(self, stderr: str) -> None:
        pattern = self.definition.index_conflict
        if self.params.index and pattern and (said := pattern.search(stderr)):
            raise ProgramFailure(
                f"{self.params.index} was built with other options than this setting has, and "
                f"{self.name} would follow the index (it said: {said[0]})",
                stderr,
            )

"""An installed program as an aligner."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

from alignbench_core.errors import InputError
from alignbench_core.formats.genome.aligner_indexes import can_check, parts_of
from alignbench_core.formats.sam.records import PAIRED_FLAG, Recorded
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.read_kinds import ReadKind
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.storage.hashes import digest
from alignbench_core.system import machine
from alignbench_core.system.pipes import NeedsFiles
from alignbench_core.system.processes import ProgramFailure
from aligners.external.annotation import FORMS, AnnotationFile
from aligners.external.definition import ALIGNING_STEPS, STEPS, ToolDefinition, ToolSetting
from aligners.external.index import (
    INDEX_PREFIX,
    REFERENCE_FILE,
    ToolIndex,
    ToolIndexSpec,
    UsersIndex,
)
from aligners.external.options import as_mapping, is_left_out
from aligners.external.session import Pieces, Session
from aligners.external.startup import SLOW_SECONDS, Cost
from aligners.indexes.base import IndexSpec
from harness.steps.aligning import Aligning, keep_aligned, reads_to_align
from harness.steps.base import Task, Use
from harness.steps.installed import Installed
from harness.steps.script import Script
from harness.store.parts import Piece

_INDEX_FILES = {"reference": REFERENCE_FILE, "index": INDEX_PREFIX}
_INDEX_FILES |= {placeholder: form.file for placeholder, form in FORMS.items()}
_TEXT_BYTES_A_READ, _TEXT_BYTES_A_BASE = 200, 4.5


class Tool(Installed, Aligning):
    """It is given a whole cell, so that no placement depends on how the reads are shared out."""

    defined_by, parameters, version = ToolDefinition, ToolSetting, 2
    definition: ToolDefinition
    params: ToolSetting

    def __init__(self, name: str, definition: ToolDefinition, folder: Path) -> None:
        super().__init__(name, definition.with_annotation_for(None), folder)
        self._as_defined = definition
        alike = (key for key, one in definition.bundled().items() if one.align == definition.align)
        self._method = next(alike, name)
        self._annotation: Path | None = None
        """The folder of the one that it gets."""
        self.has_dna_preset = any("dna" in words.split() for words in definition.read_presets)

    def method(self) -> str:
        return self._method

    def fitted(self, use: Use) -> Self:
        (reference, kind, annotation, _), params, named = use, self.params, self._named_index
        given = annotation if params.annotation else None
        parts = sum(map(parts_of, self._users(named).links().values())) if named else 0
        defined = self._as_defined.for_reads(kind, params, self.installation.version())
        defined = defined.for_parts(params, reference, parts).fitted_to(reference)
        definition = defined.with_annotation_for(params if given else None)
        if definition == self.definition:
            return self
        folder = given.folder if given and definition.annotation_forms(*STEPS) else None
        return self.but(_as_defined=defined, definition=definition, _annotation=folder)

    def has_annotation(self) -> bool | None:
        if self._as_defined.own_annotation(self.params) or self._index_may_hold_annotation:
            return None
        return self._annotation is not None

    @property
    def _named_index(self) -> Path | None:
        return self.params.index if self.definition.uses("align", "index") else None

    @property
    def _index_may_hold_annotation(self) -> bool:
        defined = self._as_defined
        is_indexed = defined.annotation_forms("index") and not defined.annotation_forms("align")
        return bool(is_indexed and self._named_index)

    def _annotation_files(self, *steps: str, plain: bool = True) -> tuple[AnnotationFile, ...]:
        if not (source := self._annotation):
            return ()
        return tuple(
            AnnotationFile(source, form, plain) for form in self.definition.annotation_forms(*steps)
        )

    def require_fit(self, kind: ReadKind, bases: int) -> None:
        super().require_fit(kind, bases)
        preset = ToolSetting(options=dict(next(self.definition.presets_for(kind), {})))
        if self.definition.since and (
            why := self.definition.too_new(preset, self.installation.version())
        ):
            raise InputError(why)
        footprint, memory = self.definition.footprint, machine.memory_bytes()
        if (needed := bases * max(footprint.indexing, footprint.aligning)) > memory:
            raise InputError(
                f"it needs about {machine.in_words(needed)} of memory for this genome, "
                f"and there are {machine.in_words(memory)}"
            )

    def refusal(self, read_length: int, reference_length: int) -> str | None:
        if not self.definition.since:
            return None
        return self.definition.too_new(self.params, self.installation.version())

    def identity(self) -> Any:
        annotation = self._annotation and (self._annotation.name, AnnotationFile.format_version)
        return self.name, self.build(), annotation, self.params.identity()

    def understood(self, values: Mapping[str, Any]) -> dict[str, Any]:
        with suppress(ValueError):  # validation says what is wrong with the line
            if isinstance(options := as_mapping(values.get("options")), Mapping):
                return {**values, "options": self.definition.spelled_out(options)}
        return dict(values)

    def idle(self, paired: bool) -> dict[str, str]:
        definition, params, step = self.definition, self.params, self._step(paired)
        unused = (name for name in ("threads", "index") if not definition.uses(step, name))
        idle = {name: f"no command has {{{name}}}" for name in unused}
        for name, value in params.options.items():
            is_placed = [definition.uses(one, name) for one in ("index", step, "align_pairs")]
            if is_left_out(value) and name not in definition.options:
                idle[f"options.{name}"] = (
                    "false and null leave an option out. Write true for a bare flag, or put a "
                    "word in quotes to pass it"
                )
            elif is_placed == [False, False, True]:
                idle[f"options.{name}"] = "it applies to pairs, and these reads are single"
            elif params.index and is_placed == [True, False, False]:
                idle[f"options.{name}"] = "it applies to building an index, and one is named"
        if self._index_may_hold_annotation:
            idle["annotation"] = "it goes into the index, and one is named"
        elif not self._as_defined.with_annotation_for(params).annotation_forms("index", step):
            needed = [one for own in definition.annotation_options.values() for one in own]
            idle["annotation"] = (
                f"it takes one only with one of the options {', '.join(needed)}"
                if needed
                else "no command takes one"
            )
        return idle

    def threads(self, paired: bool | None) -> int:
        return self.threads_in("index" if paired is None else self._step(paired))

    def memory_estimate(self, bases: int) -> int:
        return round(self.definition.footprint.aligning * bases)

    def scratch_bytes(self, pieces: Sequence[Piece], bases: int, reference_bases: int) -> int:
        """One that streams leaves only a few pieces' records there, which are smaller than text."""
        streams = self._streams(pieces, bases, reference_bases)
        return _text_bytes(pieces, bases) // (len(pieces) if streams else 1)

    def _streams(self, pieces: Sequence[Piece], bases: int, reference_bases: int) -> bool:
        """Whether it gets a cell through pipes. Files serve while they are small beside the genome.

        A tool on files has the memory to itself. In a stream's turns we need the reference there
        too, and a human one would be read from the disk again and again if both do not fit.
        """
        is_large = len(pieces) > 1 and _text_bytes(pieces, bases) > reference_bases
        return is_large and self.definition.takes_pipes(self.params)

    def doubts(self) -> list[str]:
        if not (prefix := self._named_index):
            return [
                f"the file of {option} will match no contig, because the tool knows them as "
                "contig1, contig2 and so on. Make it the data set's annotation instead"
                for option in self._as_defined.own_annotation(self.params)
            ]
        doubts = []
        if self._index_may_hold_annotation:
            doubts.append(
                f"the index {prefix.name} is used as it is, so the tool knows the junctions that "
                "it was built with, whether they are hidden or not"
            )
        if not can_check(self._users(prefix).links()):
            doubts.append(
                f"the index {prefix.name} is of a format whose bases cannot be compared with the "
                "reference. Only the contigs and alignments in the tool's output are checked, "
                "which would not show a masked or patched genome"
            )
        shaping = list(filter(self.definition.changes_index, self.params.options))
        if shaping and not self.definition.index_conflict:
            doubts.append(
                f"the index {prefix.name} is used as it is: whether it was built with "
                f"{', '.join(shaping)} as this setting has them is not checked"
            )
        return doubts

    def why_unpaired(self) -> str | None:
        if not self.definition.align_pairs:
            return "it has no command for pairs (align_pairs)"
        needed = self.definition.pairing_options
        if needed and not self.definition.holds(self.params, needed):
            return f"it pairs them only with one of the options {', '.join(needed)}"
        return None

    def _users(self, prefix: Path) -> UsersIndex:
        words = self.definition.words(*ALIGNING_STEPS)
        suffixes = {word.partition("{index}")[2] for word in words if "{index}" in word}
        needs_fasta = any(self.definition.uses(one, "reference") for one in ALIGNING_STEPS)
        return UsersIndex(prefix, tuple(suffixes), needs_fasta, tuple(self.definition.index_files))

    def index(self) -> IndexSpec[ToolIndex]:
        if prefix := self._named_index:
            return self._users(prefix)
        installation, params = self.installation, self.params
        # Threads change no index, so settings that differ in them share one.
        commands = self.definition.commands("index", params.model_copy(update={"threads": 1}), {})
        annotations = self._annotation_files("index")
        files = [
            value
            for name, value in params.identity()["options"].items()
            if isinstance(path := params.options[name], Path)
            and any(str(path) in one for one in commands)
        ]
        files += [annotation.identity() for annotation in annotations]
        key = digest(commands, files, installation.version(), installation.digests("index"))
        commands = installation.commands("index", params, _INDEX_FILES)
        return ToolIndexSpec(commands, key, self.definition.footprint, annotations, self._scratch)

    def type_into(self, script: Script) -> None:
        """It builds the index and aligns, as a sweep does. Mates may have to go in as one file."""
        step = self._step(paired := len(script.reads) > 1)
        files = self._files(step)
        if paired and step == "align" and (script.goes_on or script.lines):
            script.lines.append(f"cat {' '.join(script.reads)} > {files['reads']}")
        elif script.lines:
            files |= dict(zip(("reads", "mates"), script.reads))
        script.alignments, steps, links = files["output"], ["index", step], {}
        if prefix := self._named_index:
            own, steps = self._users(prefix).links(), [step]
            links = {f"{prefix}{ending}": str(path) for ending, path in own.items()}
            files["index"] = str(prefix)
        script.lines.append(self.shell_line(steps, files, links))

    def align(self, index: ToolIndex, reads: ReadBatch, paired: bool) -> Alignments:
        found: list[Recorded] = []
        self.start(index, Pieces(1, lambda _: reads, lambda _, one: found.append(one)), paired)
        return found[0].alignments

    def run(self, task: Task) -> Cost:
        index, paired = task.context.index(self.key, self.index).index, task.source.paired
        cost = self._on_cell(index, task)
        if cost.startup:
            return cost
        startup = task.habits.startup or self._startup(
            index, task.source.batch(0, 1 + paired).reads
        )
        task.habits = task.habits._replace(startup=startup)
        return cost._replace(startup=(startup.cpu_seconds, startup.wall_seconds))

    def _on_cell(self, index: ToolIndex, task: Task) -> Cost:
        pieces = Pieces(
            len(task.pieces),
            lambda number: reads_to_align(task, task.pieces[number]),
            lambda number, recorded: keep_aligned(task, task.pieces[number], recorded),
        )
        reference_bases = len(task.context.reference.genome.bases)
        if self._streams(task.pieces, task.bases, reference_bases) and not task.habits.needs_files:
            try:
                return self.start(index, pieces, task.source.paired, on_pipes=True)
            except NeedsFiles as why:
                task.habits = task.habits._replace(needs_files=str(why))
                task.discard()
        return self.start(index, pieces, task.source.paired)

    def _startup(self, index: ToolIndex, reads: ReadBatch) -> Cost:
        """The time on one read or pair. A quick start is timed twice, and the lesser counts."""
        timed = partial(
            self.start, index, Pieces(1, lambda _: reads, lambda *_: None), reads.size > 1
        )
        if (first := timed()).wall_seconds > SLOW_SECONDS:
            return first
        return min(first, timed(), key=lambda cost: cost.cpu_seconds)

    def start(self, index: ToolIndex, pieces: Pieces, paired: bool, on_pipes: bool = False) -> Cost:
        """Once for all the pieces. Without `align_pairs` it takes mates as single reads.

        Raises ProgramFailure, or NeedsFiles if it may have been the pipes' fault.
        """
        step, params = self._step(paired), self.params
        if lost := self.definition.lost_options(step, params):
            raise InputError(f"{self.name}: '{step}' has no {{options}}, so {lost[0]} is not used")

        def keep(piece: int, found: Recorded) -> None:
            if step == "align_pairs" and not self.why_unpaired() and _shows_no_pairs(found):
                record_warnings = {
                    **found.record_warnings,
                    "unpaired": found.record_warnings["records"],
                }
                found = found._replace(record_warnings=record_warnings)
            pieces.keep(piece, found)

        files, own = self._files(step) | {"index": index.prefix}, pieces._replace(keep=keep)
        annotations = self._annotation_files(step, plain=index.real_names is not None)
        links = {one.name: one.open(index.reference) for one in annotations}
        index = index._replace(files=index.files | links)
        session = Session(self.name, self.definition, params, index, files, own)
        try:
            return session.run(self.installation, on_pipes)
        except ProgramFailure as failure:
            if not on_pipes or self.definition.pipes or failure.timed_out or failure.starved_at:
                raise
            raise NeedsFiles(f"on them, {failure}") from None

    def _step(self, paired: bool) -> str:
        return "align_pairs" if paired and self.definition.align_pairs else "align"

    def _files(self, step: str) -> dict[str, str]:
        """What the placeholders for files stand for."""
        suffix, paired = self.definition.input, step == "align_pairs"
        stems = {"reads": "reads_1", "mates": "reads_2"} if paired else {"reads": "reads"}
        inputs = {key: f"{stem}.{suffix}" for key, stem in stems.items()}
        return _INDEX_FILES | inputs | {"output": f"alignments.{self.definition.output}"}


def _text_bytes(pieces: Sequence[Piece], bases: int) -> int:
    """About the size of a tool's input and output together."""
    reads = sum(piece.reads for piece in pieces)
    return round(_TEXT_BYTES_A_READ * reads + _TEXT_BYTES_A_BASE * bases)


def _shows_no_pairs(found: Recorded) -> bool:
    flags = found.records.rows["flag"][found.placing]
    return len(flags) > 0 and not (flags & PAIRED_FLAG).any()

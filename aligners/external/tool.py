"""An installed program as an aligner."""

import shlex
from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import Any

from alignbench_core.errors import InputError
from alignbench_core.formats.genome.aligner_indexes import can_check, parts_of
from alignbench_core.formats.sam.records import PAIRED_FLAG, Recorded
from alignbench_core.parameters import idle_if
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.read_kinds import ReadKind
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.transcripts import Annotation
from alignbench_core.storage.hashes import digest, source_digest
from alignbench_core.storage.scratch import scratch_of_command
from alignbench_core.system.pipes import NeedsFiles
from alignbench_core.system.processes import ProgramFailure
from aligners.base import Aligner, Cost
from aligners.external.annotation import FORMS, AnnotationFile
from aligners.external.definition import ALIGNING_STEPS, STEPS, ToolDefinition, ToolSetting
from aligners.external.index import (
    INDEX_PREFIX,
    REFERENCE_FILE,
    ToolIndex,
    ToolIndexSpec,
    UsersIndex,
)
from aligners.external.installation import Installation
from aligners.external.options import as_mapping, is_left_out
from aligners.external.session import Pieces, Session
from aligners.indexes.base import IndexSpec

_INDEX_FILES = {"reference": REFERENCE_FILE, "index": INDEX_PREFIX}
_INDEX_FILES |= {placeholder: form.file for placeholder, form in FORMS.items()}


class Tool(Aligner[ToolSetting]):
    """A tool under a name. The paths in its definition count from `folder`."""

    summary = "An installed program."
    parameters = ToolSetting
    external = True

    def __init__(self, name: str, definition: ToolDefinition, folder: Path) -> None:
        self.name, self._as_defined, self._folder = name, definition, folder.absolute()
        self.definition = definition.with_annotation_for(None)
        self._annotation: Path | None = None
        """The folder of the one that it gets."""
        self._run: Path | None = None
        self.has_dna_preset = any("dna" in words.split() for words in definition.read_presets)

    def fitted(
        self,
        params: ToolSetting,
        reference: Reference,
        kind: ReadKind,
        annotation: Annotation | None,
    ) -> "Tool":
        given, named = annotation if params.annotation else None, self._named_index(params)
        parts = sum(map(parts_of, self._users(named).links().values())) if named else 0
        defined = self._as_defined.for_reads(kind, params, self._installation.version())
        defined = defined.for_parts(params, reference, parts).fitted_to(reference)
        if (
            definition := defined.with_annotation_for(params if given else None)
        ) == self.definition:
            return self
        tool = copy(self)
        tool._as_defined, tool.definition = defined, definition
        if given and definition.annotation_forms(*STEPS):
            tool._annotation = given.folder
        return tool

    def has_annotation(self, params: ToolSetting) -> bool | None:
        if self._as_defined.own_annotation(params) or self._index_may_hold_annotation(params):
            return None
        return self._annotation is not None

    def _index_may_hold_annotation(self, params: ToolSetting) -> bool:
        defined = self._as_defined
        is_indexed = defined.annotation_forms("index") and not defined.annotation_forms("align")
        return bool(is_indexed and self._named_index(params))

    def _annotation_files(self, *steps: str, plain: bool = True) -> tuple[AnnotationFile, ...]:
        if not (source := self._annotation):
            return ()
        return tuple(
            AnnotationFile(source, form, plain) for form in self.definition.annotation_forms(*steps)
        )

    def refusal(self, params: ToolSetting, read_length: int, reference_length: int) -> str | None:
        if not self.definition.since:
            return None
        return self.definition.too_new(params, self._installation.version())

    @property
    def _installation(self) -> Installation:
        """Looked up anew each time, because a worker may be another machine."""
        return Installation(self.definition, self._folder, self._run)

    def check(self) -> None:
        """Raise InputError, saying how to install it, if one of its programs is missing."""
        self._installation.digests("version", *STEPS)

    def vouch(self) -> None:
        """If it has a `wrapper`, keep its index and its results to the running command."""
        self.wrapper = self._installation.wrapper()
        self._run = self.wrapper and scratch_of_command()

    def label(self) -> str:
        return f"{self.name} {self._installation.version()}"

    def identity(self) -> Any:
        installation, fields = self._installation, self.definition.deciding()
        build = installation.version(), installation.digests(*STEPS)
        annotation = self._annotation and self._annotation.name
        return [self.name, fields, build, annotation, source_digest(__name__)]

    def understood(self, values: Mapping[str, Any]) -> dict[str, Any]:
        with suppress(ValueError):  # validation says what is wrong with the line
            if isinstance(options := as_mapping(values.get("options")), Mapping):
                return {**values, "options": self.definition.spelled_out(options)}
        return dict(values)

    def idle(self, params: ToolSetting, paired: bool) -> dict[str, str]:
        definition, step = self.definition, self._step(paired)
        idle = idle_if(not definition.uses(step, "threads"), "threads", "no command has {threads}")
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
        if self._index_may_hold_annotation(params):
            idle["annotation"] = "it goes into the index, and one is named"
        elif not self._as_defined.with_annotation_for(params).annotation_forms("index", step):
            needed = [one for own in definition.annotation_options.values() for one in own]
            idle["annotation"] = (
                f"it takes one only with one of the options {', '.join(needed)}"
                if needed
                else "no command takes one"
            )
        is_used = definition.uses(step, "index")
        return idle | idle_if(not is_used, "index", "no command has {index}")

    def threads(self, params: ToolSetting, paired: bool) -> int:
        return params.threads if self.definition.uses(self._step(paired), "threads") else 1

    def indexing_threads(self, params: ToolSetting) -> int:
        return params.threads if self.definition.uses("index", "threads") else 1

    def memory_estimate(self, params: ToolSetting, bases: int) -> int:
        return round(self.definition.footprint.aligning * bases)

    def streams(self, params: ToolSetting) -> bool:
        return self.definition.takes_pipes(params)

    def doubts(self, params: ToolSetting) -> list[str]:
        if not (prefix := self._named_index(params)):
            return [
                f"the file of {option} will match no contig, because the tool knows them as "
                "contig1, contig2 and so on. Make it the data set's annotation instead"
                for option in self._as_defined.own_annotation(params)
            ]
        doubts = []
        if self._index_may_hold_annotation(params):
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
        shaping = list(filter(self.definition.changes_index, params.options))
        if shaping and not self.definition.index_conflict:
            doubts.append(
                f"the index {prefix.name} is used as it is: whether it was built with "
                f"{', '.join(shaping)} as this setting has them is not checked"
            )
        return doubts

    def _named_index(self, params: ToolSetting) -> Path | None:
        return params.index if self.definition.uses("align", "index") else None

    def why_unpaired(self, params: ToolSetting) -> str | None:
        if not self.definition.align_pairs:
            return "it has no command for pairs (align_pairs)"
        needed = self.definition.pairing_options
        if needed and not self.definition.holds(params, needed):
            return f"it pairs them only with one of the options {', '.join(needed)}"
        return None

    def _users(self, prefix: Path) -> UsersIndex:
        words = self.definition.words(*ALIGNING_STEPS)
        suffixes = {word.partition("{index}")[2] for word in words if "{index}" in word}
        needs_fasta = any(self.definition.uses(one, "reference") for one in ALIGNING_STEPS)
        return UsersIndex(prefix, tuple(suffixes), needs_fasta, tuple(self.definition.index_files))

    def index(self, params: ToolSetting) -> IndexSpec[ToolIndex]:
        if prefix := self._named_index(params):
            return self._users(prefix)
        installation = self._installation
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
        return ToolIndexSpec(commands, key, self.definition.footprint, annotations, self._run)

    def shell_command(self, params: ToolSetting, paired: bool) -> str:
        """What to type in a shell to build the index and align, as a sweep does."""
        step = self._step(paired)
        files = self._files(step)
        values = files | {"program": self.definition.program, "folder": str(self._folder)}
        steps, links = ["index", step], {}
        if prefix := self._named_index(params):
            steps, values["index"] = [step], str(prefix)
            links = {
                f"{prefix}{one}": str(path) for one, path in self._users(prefix).links().items()
            }
        commands = [c for one in steps for c in self.definition.commands(one, params, values)]
        line = " && ".join(shlex.join(links.get(word, word) for word in one) for one in commands)
        return line if self.definition.uses(step, "output") else f"{line} > {files['output']}"

    def align(self, index: ToolIndex, reads: ReadBatch, params: ToolSetting) -> Alignments:
        return self.run(index, reads, params, False)

    def run(
        self, index: ToolIndex, reads: ReadBatch, params: ToolSetting, paired: bool
    ) -> Alignments:
        return self.measure(index, reads, params, paired)[0]

    def measure(
        self, index: ToolIndex, reads: ReadBatch, params: ToolSetting, paired: bool
    ) -> tuple[Alignments, Cost]:
        recorded, cost = self.timed_records(index.contigs.reference, index, reads, params, paired)
        return recorded.alignments, cost

    def timed_records(
        self,
        reference: Reference,
        index: ToolIndex,
        reads: ReadBatch,
        params: ToolSetting,
        paired: bool,
    ) -> tuple[Recorded, Cost]:
        found: list[Recorded] = []
        pieces = Pieces(1, lambda _: reads, lambda _, recorded: found.append(recorded))
        cost = self.timed_pieces(index, pieces, params, paired, on_pipes=False)
        return found[0], cost

    def timed_pieces(
        self, index: ToolIndex, pieces: Pieces, params: ToolSetting, paired: bool, on_pipes: bool
    ) -> Cost:
        """Start it once for all the pieces. Without `align_pairs` it takes mates as single reads.

        Raises ProgramFailure, or NeedsFiles if it may have been the pipes' fault.
        """
        step = self._step(paired)
        if lost := self.definition.lost_options(step, params):
            raise InputError(f"{self.name}: '{step}' has no {{options}}, so {lost[0]} is not used")

        def keep(piece: int, found: Recorded) -> None:
            if step == "align_pairs" and not self.why_unpaired(params) and _shows_no_pairs(found):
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
            return session.run(self._installation, on_pipes)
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


def _shows_no_pairs(found: Recorded) -> bool:
    flags = found.records.rows["flag"][found.placing]
    return len(flags) > 0 and not (flags & PAIRED_FLAG).any()

"""An installed program as an aligner.

Each run has a scratch folder of its own, with the reads and with links to the reference and the
index. Only the tool's processes are timed: not the writing of reads, nor the reading of output.
"""

import os
import shlex
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from alignbench_core.formats.sam.records import PAIRED_FLAG, Recorded
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.hashes import digest, source_digest
from alignbench_core.runtime.parameters import idle_if
from alignbench_core.runtime.processes import ProgramFailure, complaint
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.base import Aligner, Cost
from aligners.external.definition import ToolDefinition
from aligners.external.exchange import neutral_names, read_output, write_reads
from aligners.external.index import REFERENCE_FILE, ToolIndex, ToolIndexSpec
from aligners.external.installation import Installation
from aligners.external.options import as_mapping, is_left_out
from aligners.external.program import ToolParams

_STEPS = ("index", "align", "align_pairs")
_INDEX_FILES = {"reference": REFERENCE_FILE, "index": "index"}


class Tool(Aligner[ToolParams]):
    """A tool under a name. The paths in its definition count from `folder`."""

    summary = "An installed program."
    parameters = ToolParams
    external = True

    def __init__(self, name: str, definition: ToolDefinition, folder: Path) -> None:
        self.name, self.definition, self._folder = name, definition, folder.absolute()

    @property
    def _installation(self) -> Installation:
        """Looked up anew each time, because a worker may be another machine."""
        return Installation(self.definition, self._folder)

    def check(self) -> None:
        """Raise InputError, saying how to install it, if one of its programs is missing."""
        self._installation.digests("version", *_STEPS)

    def label(self) -> str:
        return f"{self.name} {self._installation.version()}"

    def identity(self) -> Any:
        installation, fields = self._installation, self.definition.deciding()
        build = installation.version(), installation.digests(*_STEPS)
        return [self.name, fields, build, source_digest(__name__)]

    def understood(self, values: Mapping[str, Any]) -> dict[str, Any]:
        with suppress(ValueError):  # validation says what is wrong with the line
            if isinstance(options := as_mapping(values.get("options")), Mapping):
                return {**values, "options": self.definition.spelled_out(options)}
        return dict(values)

    def idle(self, params: ToolParams, paired: bool) -> dict[str, str]:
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
        return idle

    def why_unpaired(self, params: ToolParams) -> str | None:
        if not self.definition.align_pairs:
            return "it has no command for pairs (align_pairs)"
        needed = self.definition.pairing_options
        if needed and not self.definition.holds(params, needed):
            return f"it pairs them only with one of the options {', '.join(needed)}"
        return None

    def index(self, params: ToolParams) -> ToolIndexSpec:
        installation = self._installation
        commands = self.definition.commands("index", params, {})
        files = [
            value
            for name, value in params.identity()["options"].items()
            if isinstance(path := params.options[name], Path)
            and any(str(path) in one for one in commands)
        ]
        key = digest(commands, files, installation.version(), installation.digests("index"))
        return ToolIndexSpec(installation.commands("index", params, _INDEX_FILES), key)

    def shell_command(self, params: ToolParams, paired: bool) -> str:
        """What to type in a shell to build the index and align, as a sweep does."""
        step = self._step(paired)
        files = self._files(step)
        values = files | {"program": self.definition.program, "folder": str(self._folder)}
        commands = [self.definition.commands(one, params, values) for one in ("index", step)]
        line = " && ".join(shlex.join(command) for group in commands for command in group)
        return line if self.definition.uses(step, "output") else f"{line} > {files['output']}"

    def align(self, index: ToolIndex, reads: ReadBatch, params: ToolParams) -> Alignments:
        return self.run(index, reads, params, False)

    def run(
        self, index: ToolIndex, reads: ReadBatch, params: ToolParams, paired: bool
    ) -> Alignments:
        return self.measure(index, reads, params, paired)[0]

    def measure(
        self, index: ToolIndex, reads: ReadBatch, params: ToolParams, paired: bool
    ) -> tuple[Alignments, Cost]:
        recorded, cost = self.timed_records(index.contigs.reference, index, reads, params, paired)
        return recorded.alignments, cost

    def timed_records(
        self,
        reference: Reference,
        index: ToolIndex,
        reads: ReadBatch,
        params: ToolParams,
        paired: bool,
    ) -> tuple[Recorded, Cost]:
        """Raises ProgramFailure. A tool without `align_pairs` takes mates as single reads."""
        step = self._step(paired)
        if lost := self.definition.lost_options(step, params):
            raise InputError(f"{self.name}: '{step}' has no {{options}}, so {lost[0]} is not used")
        files, paired = self._files(step), step == "align_pairs"
        names = neutral_names(reads, paired)
        with tempfile.TemporaryDirectory(prefix="alignbench-") as scratch:
            folder = Path(scratch)
            for file in index.files:
                (folder / file.name).symlink_to(file)
            inputs = [folder / files[key] for key in ("reads", "mates") if key in files]
            write_reads(inputs, names, reads, self.definition.input)
            runs = self._installation.run(self.name, step, params, files, folder)
            try:
                output = folder / files["output"]
                found = read_output(output, self.definition, params, index, names, reads, paired)
            except InputError as error:
                cause = str(error).replace(scratch + os.sep, "")
                stderr = "".join(run.stderr for run in runs)
                said = f" (it said: {line})" if (line := complaint(stderr)) else ""
                raise ProgramFailure(
                    f"{self.name} wrote unusable output: {cause}{said}", stderr
                ) from None
        if paired and not self.why_unpaired(params) and _shows_no_pairs(found):
            found = found._replace(
                oddities={**found.oddities, "unpaired": found.oddities["records"]}
            )
        cpu, wall, peak, _ = zip(*runs)
        return found, Cost(sum(cpu), sum(wall), max(peak))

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

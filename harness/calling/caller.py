"""An installed variant caller: its definition, its parameters, and running it."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import yaml
from pydantic import Field, model_validator

from alignbench_core.errors import InputError, unknown
from alignbench_core.parameters import Real, Text, Whole
from alignbench_core.sequences.read_kinds import ReadKind
from alignbench_core.storage.hashes import digest
from alignbench_core.storage.scratch import scratch_of_command
from alignbench_core.system.processes import Finished
from aligners.external.installation import Installation
from aligners.external.options import Options
from aligners.external.program import ANYWHERE, PIPE, Commands, ProgramDefinition, Reads, ToolParams

FILES = {
    "reference": "reference.fa",
    "alignments": "alignments.bam",
    "regions": "regions.bed",
    "output": "calls.vcf",
}
"""What the placeholders stand for, in the scratch folder."""
_USUAL_CUT = 20.0


class Calling(ToolParams):
    """An experiment's `calling`."""

    caller: Text = Field("bcftools", description="bcftools, freebayes, or one under 'callers'.")
    min_quality: Real | None = Field(
        None,
        ge=0,
        le=1e9,
        description="Calls of a lower QUAL do not count. Without it, the caller's cut for such "
        "reads, or else 20.",
    )
    min_mapq: Whole = Field(
        0, ge=0, le=254, description="The caller is given no alignment of a lower MAPQ."
    )
    options: Options = Field({}, description="The caller's own, written as those of a tool.")
    threads: Whole = Field(1, ge=1, le=1024, description="For a caller that has {threads}.")
    timeout: Real | None = Field(
        None, gt=0, description="Stop the caller after this many seconds on one cell."
    )


class CallerDefinition(ProgramDefinition):
    """How to run a caller. docs/variants.md explains each field."""

    steps: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "version": ANYWHERE,
        "call": (*ANYWHERE, *FILES, "ploidy", "threads", "options"),
    }
    piping_steps = ("call",)

    call: Commands = Field(min_length=1)
    quality_cuts: dict[Reads, Annotated[Real, Field(ge=0)]] = Field({})

    def deciding(self) -> dict[str, Any]:
        return super().deciding() | {"quality_cuts": None}

    @model_validator(mode="after")
    def _reads_alignments(self) -> Self:
        if not self.uses("call", "alignments"):
            raise ValueError("call: no argument is {alignments}")
        return self


@cache
def definitions() -> dict[str, CallerDefinition]:
    """The callers that come defined."""
    known = yaml.safe_load(Path(__file__).with_name("callers.yaml").read_bytes())
    return {name: CallerDefinition(**fields) for name, fields in known.items()}


def define(fields: Mapping[str, Any], folder: Path) -> CallerDefinition:
    """A user's definition. With `like`, the fields replace those of one that comes defined."""
    own = {key: value for key, value in fields.items() if key != "like"}
    if "like" in fields:
        if (like := str(fields["like"])) not in definitions():
            raise InputError(f"like: {unknown('caller', like, definitions())}")
        own = definitions()[like].inherited(own)
    return CallerDefinition.model_validate(own, context={"folder": folder})


@dataclass(frozen=True, eq=False)
class Caller:
    """A caller with its parameters. The paths in its definition count from `folder`."""

    definition: CallerDefinition
    params: Calling
    folder: Path
    wrapper: Path | None = None
    command: Path | None = None
    """With a `wrapper`, the command to which its calls are kept."""

    def vouched(self) -> "Caller":
        """With its `wrapper`, if it has one."""
        wrapper = self._installation.wrapper()
        return replace(self, wrapper=wrapper, command=wrapper and scratch_of_command())

    def fitted(self, kind: ReadKind) -> "Caller":
        """With its preset and its cut for such reads, where the experiment gives none."""
        definition, params = self.definition, self.params
        if params.min_quality is None:
            cuts = (cut for words, cut in definition.quality_cuts.items() if kind.fits(words))
            params = params.model_copy(update={"min_quality": next(cuts, None)})
        preset = next(definition.presets_for(kind), {})
        return replace(self, definition=definition.with_defaults(preset, params), params=params)

    @property
    def min_quality(self) -> float:
        """The least QUAL that counts."""
        return _USUAL_CUT if self.params.min_quality is None else self.params.min_quality

    @property
    def name(self) -> str:
        """As the experiment has it."""
        return self.params.caller

    @property
    def threads(self) -> int:
        """How many cores it keeps busy."""
        return self.params.threads if self.definition.uses("call", "threads") else 1

    @property
    def _installation(self) -> Installation:
        """Looked up anew each time, because a worker may be another machine."""
        return Installation(self.definition, self.folder, self.command)

    def check(self) -> None:
        """Raise InputError if one of its programs is missing, or an option would be lost."""
        self._installation.digests(*self.definition.steps)
        if not self.definition.uses("call", "options"):
            for name in self.definition.free_options("call", self.params.options):
                raise InputError(f"{self.name}: 'call' has no {{options}}, so {name} is not used")

    def label(self) -> str:
        """Its name and version."""
        return f"{self.name} {self._installation.version()}"

    def identity(self) -> str:
        """A hash of all that decides its calls, besides the alignments."""
        build = self._installation.version(), self._installation.digests("call")
        params = self.params.identity() | dict.fromkeys(["caller", "min_quality", "timeout"])
        return digest(self.definition.deciding(), build, params)

    @cached_property
    def key(self) -> str:
        """The identity that it had when the sweep was planned."""
        return self.identity()

    def shell_command(self, ploidy: int) -> str:
        """What to type to call variants from one's own sorted BAM file."""
        values = {"program": self.definition.program, "folder": str(self.folder)}
        values |= FILES | {"ploidy": str(ploidy)}
        pipelines = self.definition.pipelines("call", self.params, values)
        line = " && ".join(f" {PIPE} ".join(map(shlex.join, one)) for one in pipelines)
        return line if self.definition.uses("call", "output") else f"{line} > {FILES['output']}"

    def run(self, ploidy: int, folder: Path) -> list[Finished]:
        """Run it in a folder that holds the `FILES`. Raises ProgramFailure."""
        values = FILES | {"ploidy": str(ploidy)}
        return self._installation.run(self.name, "call", self.params, values, folder)

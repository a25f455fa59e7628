"""What there is to know about an installed aligner, as data."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from alignbench_core.parameters import Parameters, Real, Whole, as_number
from alignbench_core.sequences.read_kinds import ReadKind
from alignbench_core.sequences.reference import Reference
from aligners.external.annotation import FORMS, passing_options, without_annotation
from aligners.external.index_files import content_of, existing_index
from aligners.external.options import Options, holds_any, spellings
from aligners.external.program import (
    ANYWHERE,
    OPTIONS,
    Command,
    Commands,
    ProgramDefinition,
    ToolParams,
)

_INDEXING = (*ANYWHERE, "reference", "index", "threads", "options", *FORMS)
ALIGNING_STEPS = ("align", "align_pairs")
STEPS = ("index", *ALIGNING_STEPS)
_FITS = {  # by the formulas of STAR's manual, from a genome's bases and contigs
    "lookup_bases": lambda bases, _: max(1, min(14, int(math.log2(bases) / 2 - 1))),
    "bin_bits": lambda bases, contigs: max(8, min(18, int(math.log2(bases / contigs)))),
}


class ToolSetting(ToolParams):
    """The parameters of every installed aligner."""

    index: Annotated[Path, AfterValidator(existing_index)] | None = Field(
        None, description="An index that you already have, as you would name it to the tool."
    )
    annotation: bool = Field(
        True, description="Give the tool the annotation of the reads, if they have one."
    )

    def identity(self) -> dict[str, Any]:
        others = self.model_copy(update={"index": None})
        return Parameters.identity(others) | {"index": self.index and content_of(self.index)}


class Footprint(Parameters):
    """Bytes for each base of the reference, which stand in until the real figures are known."""

    disk: Real = Field(0, ge=0)
    indexing: Real = Field(0, ge=0)
    aligning: Real = Field(0, ge=0)


class SplitIndex(Parameters):
    """When an index falls into several parts, and the options that it then needs."""

    size_option: str
    bases: Whole = Field(ge=1)
    """Those of a part, without that option."""
    options: Options


class ToolDefinition(ProgramDefinition):
    """How to run an installed aligner. docs/tools.md explains each field."""

    steps: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "version": ANYWHERE,
        "index": _INDEXING,
        "align": (*_INDEXING, "reads", "output"),
        "align_pairs": (*_INDEXING, "reads", "mates", "output"),
    }

    what = "tool"
    catalogue = Path(__file__).with_name("tools.yaml")

    index: Commands = Field([])
    index_options: list[str] = Field([])
    align: Commands = Field(min_length=1)
    align_pairs: Commands = Field([])
    input: Literal["fastq", "fasta"] = "fastq"
    output: Literal["sam", "bam", "paf", "maf", "m5"] = "sam"
    pairing_options: list[str] = Field([])
    omits_unmapped: bool | list[str] = False
    marks_primary: bool = True
    pipes: bool | None = None
    footprint: Footprint = Footprint()
    index_files: list[str] = Field(["*"], min_length=1)
    index_conflict: re.Pattern[str] | None = None
    annotation_options: dict[str, list[str]] = Field({})
    fitted_options: dict[str, Literal["lookup_bases", "bin_bits"]] = Field({})
    since: dict[str, str] = Field({})
    split_index: SplitIndex | None = None

    @model_validator(mode="after")
    def _check_placeholders(self) -> Self:
        for step, name in [("align", "reads"), ("align_pairs", "reads"), ("align_pairs", "mates")]:
            if getattr(self, step) and not self.uses(step, name):
                raise ValueError(f"{step}: no argument is {{{name}}}")
        if self.index_options and not self.uses("index", "options"):
            raise ValueError(f"index: no argument is {OPTIONS}, so index_options would be lost")
        return self

    def inherited(self, own: Mapping[str, Any]) -> dict[str, Any]:
        fields = super().inherited(own)
        if "align" in own and "align_pairs" not in own:  # or pairs would run the other tool's
            del fields["align_pairs"]
        if "align" in own or "align_pairs" in own:  # the new command may hold such an option itself
            for name in {"pairing_options", "pipes"} - own.keys():
                del fields[name]
        return fields

    def annotation_forms(self, *steps: str) -> list[str]:
        """The placeholders through which these steps take the annotation."""
        return [name for name in FORMS if any(self.uses(step, name) for step in steps)]

    def own_annotation(self, params: ToolParams) -> list[str]:
        """The options with which a setting passes an annotation itself."""
        commands = (command for step in STEPS for command in getattr(self, step))
        options = dict.fromkeys(option for one in commands for option, _ in passing_options(one))
        return [option for option in options if option and self.holds(params, [option])]

    def with_annotation_for(self, params: ToolParams | None) -> Self:
        """Its commands as they are for a setting that gets the annotation, or else for none."""

        def is_kept(option: str) -> bool:
            if params is None or self.own_annotation(params):
                return False
            needed = self.annotation_options.get(option)
            return not needed or self.holds(params, needed)

        dropped = {f"{{{option}}}" for option in self.annotation_options if not is_kept(option)}

        def kept(command: Command) -> Command:
            return [word for word in without_annotation(command, is_kept) if word not in dropped]

        return self.model_copy(update={s: list(map(kept, getattr(self, s))) for s in STEPS})

    def fitted_to(self, reference: Reference) -> Self:
        """With the `fitted_options` among its own."""
        size = len(reference.genome.bases), len(reference.names)
        fitted = {name: _FITS[rule](*size) for name, rule in self.fitted_options.items()}
        return self.model_copy(update={"options": fitted | self.options})

    def for_reads(self, kind: ReadKind, params: ToolParams, version: str) -> Self:
        """With the first preset that fits the reads, and that this version has."""
        for preset in self.presets_for(kind):
            if not self.too_new(ToolParams(options=dict(preset)), version):
                return self.with_defaults(preset, params)
        return self

    def for_parts(self, params: ToolParams, reference: Reference, named_parts: int) -> Self:
        """With what its index needs if it has several parts. `named_parts` is 0 if not known."""
        if not (split := self.split_index):
            return self
        given = (one for own in (self.options | params.options).items() for one in spellings(*own))
        sizes = [
            as_number(one.split()[-1]) for one in given if one.startswith(f"{split.size_option} ")
        ]
        size = min((one for one in sizes if not isinstance(one, str)), default=split.bases)
        is_large = len(reference.genome.bases) > size and len(reference.names) > 1
        if not (named_parts > 1 if named_parts else is_large):
            return self
        # It then reads the reads once for each part, and once more to merge.
        return self.with_defaults(split.options, params).model_copy(update={"pipes": False})

    def too_new(self, params: ToolParams, version: str) -> str | None:
        """Why this version would not do as a setting asks, where it would not say so itself."""
        for option, first in self.since.items():
            if self.holds(params, [option]) and _numbers(version or first) < _numbers(first):
                return f"{option} needs version {first} or later, and this is {version}"
        return None

    def free_options(self, step: str, options: Mapping[str, Any]) -> list[str]:
        free = super().free_options(step, options)
        return list(filter(self.changes_index, free)) if step == "index" else free

    def lists_every_read(self, params: ToolParams) -> bool:
        """Whether the output must have a record of each read, mapped or not."""
        omits = self.omits_unmapped
        omits = self.holds(params, omits) if isinstance(omits, list) else omits
        return self.output in ("sam", "bam") and not omits

    def takes_pipes(self, params: ToolParams) -> bool:
        """Where the definition does not say, they are tried only if a lost read would show."""
        return self.lists_every_read(params) if self.pipes is None else self.pipes

    def deciding(self) -> dict[str, Any]:
        others = ("pipes", "footprint", "index_files", "index_conflict", "since", "split_index")
        return {name: value for name, value in super().deciding().items() if name not in others}

    def lost_options(self, step: str, params: ToolParams) -> list[str]:
        """The options given that neither this step nor the index has a place for."""
        free = [] if self.uses(step, "options") else self.free_options(step, params.options)
        return [name for name in free if not self.changes_index(name)]

    def changes_index(self, option: str) -> bool:
        """`-ax`, `-k15` and `--name=value` count too: a needless index beats a wrong one."""
        return holds_any({option: True}, self.index_options)


def _numbers(version: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", version)]

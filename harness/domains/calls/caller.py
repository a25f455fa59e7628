"""An installed variant caller: its definition, its parameters, and running it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import pyarrow as pa
from pydantic import Field, model_validator

from alignbench_core.parameters import Real, Text, Whole
from alignbench_core.sequences.read_kinds import ReadKind, Technology
from alignbench_core.storage.scratch import scratch_folder
from aligners.external.options import Options, as_word
from aligners.external.program import ANYWHERE, Commands, ProgramDefinition, Reads, ToolParams
from aligners.external.startup import Cost, cost_of
from harness.domains.calls.judging import Called, Judging
from harness.steps.base import Task, Use
from harness.steps.handover import REFERENCE
from harness.steps.installed import Installed
from harness.steps.script import Script
from harness.store.parts import Facts, Location, Piece

FILES = {
    "reference": REFERENCE,
    "alignments": "alignments.bam",
    "regions": "regions.bed",
    "output": "calls.vcf",
}
"""What the placeholders stand for, in the scratch folder."""
_BAM_BYTES_A_BASE = 3.5
"""Unsorted and sorted."""
_NO_CIGARS = "no variants are called, because the alignments have no CIGARs"


class Calling(ToolParams):
    """An experiment's `calling`."""

    caller: Text = Field("bcftools", description="One that comes defined, or one under 'callers'.")
    min_quality: Real | None = Field(
        None,
        ge=0,
        le=1e9,
        description="Calls of a lower QUAL do not count. Without it, the caller's cut for such "
        "reads, or else 20 for small variants and none for structural ones.",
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
    piping_steps, what = ("call",), "caller"
    catalogue = Path(__file__).with_name("callers.yaml")

    call: Commands = Field(min_length=1)
    finds: Literal["small", "structural"] = "small"
    needs_pairs: bool = False
    quality_cuts: dict[Reads, Annotated[Real, Field(ge=0)]] = Field({})

    def deciding(self) -> dict[str, Any]:
        own = super().deciding() | {"quality_cuts": None}
        return {name: value for name, value in own.items() if name not in ("finds", "needs_pairs")}

    @model_validator(mode="after")
    def _reads_alignments(self) -> Self:
        if not self.uses("call", "alignments"):
            raise ValueError("call: no argument is {alignments}")
        return self


class Caller(Installed):
    """The store keeps its file, compressed with bgzip, as the one value of a table."""

    gives, title, verb, version = "calls", "Calling", "call", 2
    defined_by, parameters = CallerDefinition, Calling
    least_bytes = 800_000_000  # for sorting a BAM file, and for holding a human chromosome
    finds: ClassVar[str] = "small"
    judged_by: ClassVar[type[Judging]] = Judging
    usual_cut: ClassVar[float] = 20.0
    output: ClassVar[str] = FILES["output"]
    """What the commands of a whole pipeline call its last file."""
    definition: CallerDefinition
    params: Calling
    evaluator: Judging
    _technology: Technology
    _ploidy: int

    def why_unfit(self, kind: ReadKind, paired: bool) -> str | None:
        is_unfit = self.definition.needs_pairs and not paired
        return "it needs pairs, and these reads are single" if is_unfit else None

    def fitted(self, use: Use) -> Self | None:
        return self.for_reads(use.kind, use.ploidy) if use.ploidy else None

    def for_reads(self, kind: ReadKind, ploidy: int) -> Self:
        """With its preset and its cut for such reads, where the experiment gives none."""
        definition, least = self.definition, self.params.min_quality
        cuts = (cut for words, cut in definition.quality_cuts.items() if kind.fits(words))
        judging = self.judged_by(next(cuts, self.usual_cut) if least is None else least)
        definition = definition.with_defaults(next(definition.presets_for(kind), {}), self.params)
        own = self.but(definition=definition, evaluator=judging)
        return own.but(_technology=kind.technology, _ploidy=ploidy)

    def identity(self) -> Any:
        others = dict.fromkeys(["caller", "min_quality", "timeout"])
        return self.build(), self.params.identity() | others

    def threads(self, paired: bool | None) -> int:
        return self.threads_in("call")

    def scratch_bytes(self, pieces: Sequence[Piece], bases: int, reference_bases: int) -> int:
        return round(_BAM_BYTES_A_BASE * bases)

    def command(self, **files: str) -> str:
        """What to type to call variants from one's own sorted BAM file."""
        return self.shell_line(
            ["call"], FILES | {"output": self.output, **files, "ploidy": str(self._ploidy)}
        )

    def type_into(self, script: Script) -> None:
        group, given = (
            None if self.is_bundled else self._technology,
            (script.alignments, script.order),
        )
        script.order_by("position", group, self.params.min_mapq)
        least, alignments = self.evaluator.min_quality, script.alignments
        if self.params.min_mapq:  # another caller may follow, and is to have them all
            script.alignments, script.order = given
        first = f"{script.stem(self.name)}.vcf" if least else self.output
        script.lines.append(self.command(alignments=alignments, output=first))
        cut = f"bcftools view -e 'QUAL<{as_word(least)}' -o {self.output} {first}"
        script.lines += [cut] * bool(least)

    def run(self, task: Task) -> Cost:
        from alignbench_core.formats.bed import bed_text
        from harness.domains.calls.inputs import compressed, write_inputs

        with scratch_folder() as folder:
            paths = {name: folder / file for name, file in FILES.items()}
            remarks = write_inputs(task, paths, self.params.min_mapq, self._technology)
            if remarks is None:
                task.keep(task.pieces[0], Called(None, {}, [], [_NO_CIGARS]))
                return Cost(0, 0)
            assessed = self.evaluator.assessed(truth := task.source.variants())
            paths["regions"].write_bytes(bed_text(task.context.reference, assessed))
            values = FILES | {"ploidy": str(truth.ploidy)}
            invocation = self.installation.invocation(
                self.name, "call", self.params, values, folder
            )
            cost = cost_of(invocation.on_files([]))
            with invocation.reading_output():
                called = self.evaluator.read(paths["output"], task.context.reference)
            vcf = compressed(paths["output"])
        task.keep(task.pieces[0], called._replace(vcf=[vcf], remarks=remarks))
        return cost

    def stored(self, product: Called, piece: Piece, task: Task) -> tuple[pa.Table, Facts]:
        table = pa.table({"vcf": pa.array(product.vcf, pa.large_binary())})
        return table, {"remarks": product.remarks, "min_mapq": self.params.min_mapq}

    def restored(self, location: Location, piece: Piece, task: Task) -> Called:
        called = Called(None, {}, [], [])
        for vcf in location.rows()["vcf"].to_pylist():
            with scratch_folder() as folder:
                (path := folder / FILES["output"]).write_bytes(vcf)
                called = self.evaluator.read(path, task.context.reference)
        return called

"""A caller of structural variants, and the evaluator of its calls."""

from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa

from alignbench_core.measures.counts import Counts
from alignbench_core.measures.structural.counting import SITE, counts_of
from alignbench_core.sequences.read_kinds import ReadKind
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.variants import TrueVariants
from alignbench_core.storage.scratch import scratch_folder
from harness.domains.calls.caller import Caller
from harness.domains.calls.judging import Called, Judging
from harness.steps.base import Task
from reports.text import listed


def stated_truth(reference: Reference, truth: TrueVariants) -> Called:
    """As the sample's own file has them, or else as `simulate` would write them."""
    from alignbench_core.formats.vcf.structural import read_structural
    from alignbench_core.formats.vcf.truth import truth_text

    if truth.file:
        return Called(*read_structural(truth.file[0], reference, truth.file[1]), [], [])
    with scratch_folder() as folder:
        (path := folder / "truth.vcf").write_bytes(b"".join(truth_text(reference, truth, True)))
        return Called(*read_structural(path, reference), [], [])


class StructuralJudging(Judging):
    """It keeps a row for each true variant and each false call, unless the caller did not run."""

    name, version = "judged-structural", 1

    @staticmethod
    def read(path: Path, reference: Reference) -> Called:
        from alignbench_core.formats.vcf.structural import read_structural

        return Called(*read_structural(path, reference, is_by_program=True), [], [])

    @staticmethod
    def assessed(truth: TrueVariants) -> Regions:
        return truth.structural_regions or Regions.whole(0)

    def judged(self, product: Called, task: Task) -> tuple[pa.Table, int, list[str]]:
        from alignbench_core.measures.structural.judgement import judge

        reference, truth = task.context.reference, task.source.variants()
        stated = task.context.learned(
            (self.name, task.point.key), lambda: stated_truth(reference, truth)
        )
        given = stated.variants, self.assessed(truth), product.variants, self.min_quality
        table, unassessed, of_truth, of_calls = judge(reference, *given, self.regions(task))
        said = {
            "true": {**stated.doubtful, **of_truth},
            "caller's": {**product.doubtful, **of_calls},
        }
        remarks = [
            f"{count:,} of the {whose} structural records {what}"
            for whose, counts in said.items()
            for what, count in counts.items()
        ]
        return table, unassessed, remarks

    @staticmethod
    def counts(rows: pa.Table) -> Iterable[Counts]:
        return counts_of(rows) if "outcome" in rows.column_names else ()


class StructuralCaller(Caller):
    """Its FILTER alone decides which calls count, unless the experiment has a cut on QUAL."""

    gives, finds, judged_by = SITE.product, "structural", StructuralJudging
    usual_cut, output = 0.0, "structural.vcf"

    def why_unfit(self, kind: ReadKind, paired: bool) -> str | None:
        suits = self.definition.suits
        if suits and not any(map(kind.fits, suits)):
            own = f"{kind.technology} {'rna' if kind.is_spliced else 'dna'}"
            return f"it is made for {listed(suits, 9, 'or')} reads, and these are {own}"
        return super().why_unfit(kind, paired)

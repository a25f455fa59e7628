"""The evaluator of variant calls."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.measures.calls.counting import counts_of
from alignbench_core.measures.counts import Counts
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.variants import TrueVariants
from harness.steps.base import Evaluator, Task
from harness.store.parts import Facts, Piece


class Called(NamedTuple):
    """A caller's product."""

    variants: Any
    """As its evaluator reads them, or None if the alignments were not fit to be given to it."""
    doubtful: Mapping[str, int]
    """The records that were left out or guessed at, by words for that."""
    vcf: list[bytes]
    """Its file, if there is one and the store is yet to get it."""
    remarks: list[str]


class Judging(Evaluator):
    """It keeps a row for each true variant and each other call, unless the caller did not run."""

    name, title, version = "judged", "Judging", 3

    def __init__(self, min_quality: float) -> None:
        self.min_quality = min_quality

    def identity(self) -> Any:
        return super().identity(), self.min_quality

    @staticmethod
    def read(path: Path, reference: Reference) -> Called:
        """A caller's file. Raises InputError."""
        from alignbench_core.formats.vcf.reader import FILTERED, read_vcf

        variants, _, doubtful = read_vcf(path, reference, is_by_program=True)
        del doubtful[FILTERED]  # that is the caller's own verdict
        return Called(variants, doubtful, [], [])

    @staticmethod
    def assessed(truth: TrueVariants) -> Regions:
        """Where calls count."""
        return truth.assessed

    def evaluate(self, product: Called, piece: Piece, task: Task) -> tuple[pa.Table, Facts]:
        if product.variants is None:
            return pa.table({"contig": pa.array([], pa.string())}), {"unassessed": None}
        rows, unassessed, remarks = self.judged(product, task)
        return rows, {"remarks": remarks, "unassessed": unassessed, "min_quality": self.min_quality}

    def judged(self, product: Called, task: Task) -> tuple[pa.Table, int, list[str]]:
        """The rows, how many calls were not assessed, and the remarks."""
        from alignbench_core.measures.calls.judgement import judge

        (calls, doubtful), truth, strata = product[:2], task.source.variants(), self.regions(task)
        judged, unassessed = judge(task.context.reference, truth, calls, self.min_quality, strata)
        remarks = [f"{count:,} of the caller's records {what}" for what, count in doubtful.items()]
        true_indels = (pc.field("kind") == "indel") & pc.field("outcome").isin(["tp", "fn"])
        if not calls.growth.any() and (missed := len(judged.filter(true_indels))):
            remarks.append(
                f"the caller called no indel at all, and the sample has {missed:,}. An option such "
                "as bcftools's -I or -X ont turns that off, and reads with many errors or "
                "alignments without gaps may hide them all"
            )
        return judged, unassessed, remarks

    @staticmethod
    def counts(rows: pa.Table) -> Iterable[Counts]:
        return counts_of(rows) if "outcome" in rows.column_names else ()

"""The evaluator of variant calls."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.measures.calls.counting import counts_of
from alignbench_core.measures.counts import Counts
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.variants import Variants
from harness.steps.base import Evaluator, Task
from harness.store.parts import Facts, Piece


class Called(NamedTuple):
    """A caller's product."""

    variants: Variants | None
    """None if the alignments were not fit to be given to it."""
    doubtful: Mapping[str, int]
    """The records that were left out or guessed at, by words for that."""
    vcf: list[bytes]
    """Its file, if there is one and the store is yet to get it."""
    remarks: list[str]

    @classmethod
    def read(cls, path: Path, reference: Reference) -> Self:
        """Raises InputError."""
        from alignbench_core.formats.vcf.reader import FILTERED, read_vcf

        variants, _, doubtful = read_vcf(path, reference, is_by_program=True)
        del doubtful[FILTERED]  # that is the caller's own verdict
        return cls(variants, doubtful, [], [])


class Judging(Evaluator):
    """It keeps a row for each true variant and each other call, unless the caller did not run."""

    name, title, version = "judged", "Judging", 3

    def __init__(self, min_quality: float) -> None:
        self.min_quality = min_quality

    def identity(self) -> Any:
        return super().identity(), self.min_quality

    def evaluate(self, product: Called, piece: Piece, task: Task) -> tuple[pa.Table, Facts]:
        from alignbench_core.measures.calls.judgement import judge

        calls, doubtful = product[:2]
        if calls is None:
            return pa.table({"contig": pa.array([], pa.string())}), {"unassessed": None}
        truth, strata = task.source.variants(), self.regions(task)
        judged, unassessed = judge(task.context.reference, truth, calls, self.min_quality, strata)
        remarks = [f"{count:,} of the caller's records {what}" for what, count in doubtful.items()]
        true_indels = (pc.field("kind") == "indel") & pc.field("outcome").isin(["tp", "fn"])
        if not calls.growth.any() and (missed := len(judged.filter(true_indels))):
            remarks.append(
                f"the caller called no indel at all, and the sample has {missed:,}. An option such "
                "as bcftools's -I or -X ont turns that off, and reads with many errors or "
                "alignments without gaps may hide them all"
            )
        return judged, {
            "remarks": remarks,
            "unassessed": unassessed,
            "min_quality": self.min_quality,
        }

    @staticmethod
    def counts(rows: pa.Table) -> Iterable[Counts]:
        return counts_of(rows) if "outcome" in rows.column_names else ()

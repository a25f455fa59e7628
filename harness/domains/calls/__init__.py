"""`calling`: each cell's alignments through a variant caller, and its calls against the truth."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from alignbench_core.measures.calls.counting import WINDOW
from alignbench_core.measures.declarations import Measure, Need
from harness.domains.calls.caller import Caller
from harness.domains.calls.calling import CallingDomain
from harness.domains.calls.judging import Judging
from harness.domains.calls.tables import write_calls
from harness.plan.cells import Cell, Plan
from harness.store.contents import Stage, Store
from harness.store.manifest import Manifest
from harness.store.parts import Facts


class CallsDomain(CallingDomain):
    """Small variants."""

    evaluator, program, caller = Judging, Caller, Caller
    slot, described_as = "caller", "calling"

    def check(self, plan: Plan) -> None:
        super().check(plan)
        if Caller.gives not in plan.products:
            return
        if not any(cell.reads.sampling for cell in plan.cells):
            message = (
                "calls are scored against a sample's variants, and no data set has any; give one "
                "a sample, as in sample: {snp_rate: 0.001}, or plant some for anchored reads"
            )
            raise plan.experiment.document.error((self.key,), message)
        called = {c.point: c.reads for c in plan.cells if Caller.gives in c.pipeline}
        for point, reads in called.items():
            if point.simulator.is_real:
                truth = point.open(reads.reference.reference).variants()
                if truth.file and truth.variants.are_only_large:
                    message = (
                        f"{truth.file[0]} has structural variants and no SNV, so every small call "
                        "would count as false; use sniffles, cutesv or delly alone"
                    )
                    raise plan.experiment.document.error((self.key,), message)

    def why_lacking(self, measure: Measure, plan: Plan, cells: Sequence[Cell]) -> str | None:
        if measure.by is WINDOW and Caller.gives not in plan.products:
            kind = "small " * any(isinstance(one.step, Caller) for one in plan.choices)
            return f"no {kind}variants are called; add calling: bcftools"
        needs_sample = measure.by is WINDOW or Need.DIPLOID in measure.needs
        if needs_sample and not any(cell.reads.sampling for cell in cells):
            return "the reads are of no sample with known variants"
        return None

    def columns(
        self, manifest: Manifest, store: Store, stages: Mapping[int, Stage]
    ) -> dict[str, pa.Array]:
        """The first three are of all of a pipeline's callers."""
        every = [_called(manifest, store, number) for number in range(len(manifest.cells))]
        small = {number: store.facts(stage, *stage.pieces()) for number, stage in stages.items()}

        def of_all(joined: Callable[[Any], Any], fact: str, kind: pa.DataType) -> pa.Array:
            values = ([one[fact] for one in own if fact in one] for own in every)
            return pa.array([joined(own) if own else None for own in values], kind)

        def of_small(fact: str, kind: pa.DataType) -> pa.Array:
            return pa.array([small.get(n, {}).get(fact) for n in range(len(every))], kind)

        return {
            "caller": of_all(" + ".join, "caller", pa.string()),
            "caller_min_mapq": of_all(min, "min_mapq", pa.int64()),
            "caller_seconds": of_all(
                lambda own: sum(s[0] for s in own), "cpu_seconds", pa.float64()
            ),
            "caller_min_quality": of_small("min_quality", pa.float64()),
            "calls_unassessed": of_small("unassessed", pa.int64()),
        }

    def write(
        self, folder: Path, manifest: Manifest, store: Store, stages: Mapping[int, Stage]
    ) -> None:
        write_calls(folder, manifest, store, stages)


def _called(manifest: Manifest, store: Store, number: int) -> list[Facts]:
    """What each caller that has run in a finished cell says of itself."""
    cell = manifest.cells[number]
    if not (cell.later and all(map(store.is_done, cell.stages))):
        return []
    labels = dict(zip(cell.stages, manifest.settings[cell.setting]["steps"]))
    every = (store.facts(one, one.pieces()[0]) | {"caller": labels[one]} for one in cell.later)
    return [facts for facts in every if facts.get("unassessed") is not None]

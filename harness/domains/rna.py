"""Reads of RNA: what an annotation means for a plan, and for its results."""

from collections.abc import Iterator, Mapping, Sequence

import pyarrow as pa

from alignbench_core.measures.declarations import Measure, Need
from harness.plan.cells import Cell, Plan, Remark
from harness.plan.domain import Domain
from harness.store.contents import Stage, Store
from harness.store.manifest import Manifest


class RnaDomain(Domain):
    """It needs no step of its own, because junctions are measured in the alignments."""

    def why_lacking(self, measure: Measure, plan: Plan, cells: Sequence[Cell]) -> str | None:
        if Need.ANNOTATION in measure.needs and not any(
            cell.reads.kind.is_annotated for cell in cells
        ):
            return "the reads have no annotation"
        if Need.INTRONS in measure.needs and all(cell.setting.step.builtin for cell in cells):
            return "the built-in aligners do not splice; add a tool such as star or hisat2"
        return None

    def remarks(self, plan: Plan) -> Iterator[Remark]:
        for point, cells in plan.datasets():
            hidden = {
                number: share
                for number, cell in cells.items()
                if (share := dict(cell.point.params).get("hidden_junctions")) is not None
                if cell.setting.step.has_annotation()
            }
            if set(hidden.values()) == {0}:
                text = (
                    f"in the data set '{point.dataset}', the annotation that tools get holds every "
                    "true junction, as no real one does, and that flatters them. hidden_junctions "
                    "hides some"
                )
                yield Remark(text, point.keys, hidden)
            if unspliced := [
                number
                for number, cell in cells.items()
                if cell.reads.kind.is_spliced is None and cell.setting.step.has_dna_preset
            ]:
                text = (
                    f"the reads of the data set '{point.dataset}' are taken for DNA, whose presets "
                    "seek no introns. If they are of RNA, give the data set its annotation"
                )
                yield Remark(text, point.keys, unspliced)

    def columns(
        self, manifest: Manifest, store: Store, stages: Mapping[int, Stage]
    ) -> dict[str, pa.Array]:
        given = [
            manifest.settings[cell.setting]["has_annotation"]
            if Need.ANNOTATION in manifest.points[cell.point]["has"]
            else None
            for cell in manifest.cells
        ]
        return {"given_annotation": pa.array(given, pa.bool_())}

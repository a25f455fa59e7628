"""Real reads whose truth is the opinion of two aligners."""

from collections.abc import Iterator, Sequence
from typing import Any

from alignbench_core.measures.declarations import Measure, Need
from alignbench_core.measures.definitions.bases import AGAINST_TRUTH
from alignbench_core.results.layout import ANCHORED
from harness.plan.cells import Cell, Plan, Remark
from harness.plan.domain import Domain
from reports.text import listed


class RealReadsDomain(Domain):
    """What such a truth cannot show."""

    def why_lacking(self, measure: Measure, plan: Plan, cells: Sequence[Cell]) -> str | None:
        if not all(cell.point.simulator.anchors for cell in cells):
            return None
        if Need.WHOLE_TRUTH in measure.needs:
            return "a read that could not be anchored has an origin all the same"
        if measure.plain in AGAINST_TRUTH:
            return "an anchored read's CIGAR is only an aligner's opinion, so the truth has none"
        return None

    def barred(self, cells: Sequence[Cell]) -> dict[str, str]:
        anchors = {one.method for one in cells[0].point.simulator.anchors}
        return {c.setting.label: ANCHORED for c in cells if c.setting.step.method() in anchors}

    def remarks(self, plan: Plan) -> Iterator[Remark]:
        for point, cells in plan.datasets():
            if barred := self.barred(list(cells.values())):
                text = (
                    f"the data set '{point.dataset}' does not rank {listed(list(barred))}: a read "
                    "that an anchor misplaces or misses has no truth, so an anchor can hardly be "
                    "wrong. To rank every setting, choose other anchors"
                )
                own = [number for number, cell in cells.items() if cell.setting.label in barred]
                yield Remark(text, point.keys, own)

    def conditions(self, plan: Plan) -> dict[str, Any]:
        return {
            f"pair of anchors for '{point.dataset}'": list(dict(point.params)["anchors"])
            for point, _ in plan.datasets()
            if point.simulator.anchors
        }

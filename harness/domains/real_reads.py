"""Real reads whose truth is the opinion of two aligners."""

from collections.abc import Iterator, Sequence
from typing import Any

from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.definitions.bases import AGAINST_TRUTH
from harness.plan.cells import Cell, Plan, Remark
from harness.plan.domain import Domain
from reports.text import listed


class RealReadsDomain(Domain):
    """What such a truth cannot show."""

    def why_lacking(self, measure: Measure, plan: Plan, cells: Sequence[Cell]) -> str | None:
        if measure in AGAINST_TRUTH and all(cell.point.simulator.anchors for cell in cells):
            return "an anchored read's CIGAR is only an aligner's opinion, so the truth has none"
        return None

    def remarks(self, plan: Plan) -> Iterator[Remark]:
        for point, cells in plan.datasets():
            if not (anchors := {one.method for one in point.simulator.anchors}):
                continue
            methods = {number: cell.setting.step.label() for number, cell in cells.items()}
            if own := {number: method for number, method in methods.items() if method in anchors}:
                favoured = listed(list(dict.fromkeys(own.values())))
                text = (
                    f"the data set '{point.dataset}' favours {favoured}: a read that an anchor "
                    "misplaces or misses has no truth, so an anchor can hardly be wrong. To avoid "
                    "that, choose anchors that are not ranked"
                )
                yield Remark(text, point.keys, own)

    def conditions(self, plan: Plan) -> dict[str, Any]:
        return {
            f"pair of anchors for '{point.dataset}'": list(dict(point.params)["anchors"])
            for point, _ in plan.datasets()
            if point.simulator.anchors
        }

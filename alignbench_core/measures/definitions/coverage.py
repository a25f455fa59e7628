"""How much of a read's true span one alignment covers."""

from alignbench_core.measures.declarations import Count, Measure, Need, Shown
from alignbench_core.measures.definitions.placement import READS

_PERCENTS = (100, 95, 90, 80, 70, 50, 30, 10)
_SHOWN_PERCENT = 95


def _covered(percent: int) -> Measure:
    covered = Count(
        f"reads_covered_{percent}", lambda reads: reads["coverage"] >= percent / 100, (Need.TRUTH,)
    )
    shown = Shown.EVERYWHERE | Shown.FOR_LONG_READS
    return Measure(
        f"covered_{percent}",
        f"Reads covered to {percent}%",
        f"The share of reads with {percent}% or more of their true span in one alignment.",
        unit="share",
        direction=1,
        numerator=covered,
        denominator=READS,
        shown=shown if percent == _SHOWN_PERCENT else Shown.NOWHERE,
    )


COVERED = {percent: _covered(percent) for percent in _PERCENTS}
COLUMNS = list(COVERED.values())

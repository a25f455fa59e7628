"""What the steps before and after aligning have done to the reads."""

from alignbench_core.measures.declarations import Count, Measure, Need, Shown
from alignbench_core.measures.definitions.placement import READS, TOTAL_READS
from alignbench_core.measures.definitions.read_errors import BASES

_NEEDS = (Need.PROCESSING,)


def _share(name: str, label: str, meaning: str, part: Count, whole: Count) -> Measure:
    return Measure(name, label, meaning, "share", 0, part, whole, Shown.PAGE)


DROPPED = Count("dropped", lambda reads: reads["dropped"], _NEEDS)
TRIMMED_BASES = Count("trimmed_bases", lambda reads: reads["trimmed"], _NEEDS)
DUPLICATES = Count("duplicates", lambda reads: reads["duplicate"], _NEEDS)

RATES = (
    _share("dropped_rate", "Dropped", "The share of reads that a step left out.", DROPPED, READS),
    _share(
        "trimmed_rate",
        "Trimmed bases",
        "The share of all bases that steps cut from the reads that they kept.",
        TRIMMED_BASES,
        BASES,
    ),
    _share(
        "duplicate_rate",
        "Marked as duplicates",
        "The share of reads that a step flagged as duplicates.",
        DUPLICATES,
        READS,
    ),
)
REMOVAL_RATES = RATES[:2]
"""Pipelines that differ in these have not kept the same reads."""
PIPELINE_TIME = Measure(
    "pipeline_seconds_per_read",
    "CPU time of all steps per read",
    "The CPU time of aligning, of the steps around it and of calling.",
    unit="time",
    direction=-1,
    numerator=None,
    denominator=TOTAL_READS,
    shown=Shown.PAGE,
)
COLUMNS = [DROPPED, TRIMMED_BASES, DUPLICATES, *RATES, PIPELINE_TIME]

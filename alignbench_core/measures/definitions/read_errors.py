"""The reads themselves: their length, and their true differences from the reference."""

from alignbench_core.measures.declarations import Count, Measure, Need, Shown
from alignbench_core.measures.definitions.placement import READS

BASES = Count("bases", lambda reads: reads["read_length"])
_KNOWN = Count(
    "reads_with_known_errors", lambda reads: reads["true_mismatches"] >= 0, (Need.TRUTH,)
)


def _mean(kind: str, bases: str) -> Measure:
    errors = Count(
        f"true_{kind}", lambda reads: _KNOWN.of(reads) * reads[f"true_{kind}"], (Need.TRUTH,)
    )
    return Measure(
        f"mean_{kind}",
        f"{kind.capitalize()} per read",
        f"The mean number of {bases} bases in a read, by the truth.",
        unit="count",
        direction=0,
        numerator=errors,
        denominator=_KNOWN,
        shown=Shown.HEATMAPS,
    )


ERRORS = (
    _mean("mismatches", "substituted"),
    _mean("insertions", "inserted"),
    _mean("deletions", "deleted"),
)
MEAN_LENGTH = Measure(
    "mean_length",
    "Read length",
    "The mean number of bases in a read.",
    unit="count",
    direction=0,
    numerator=BASES,
    denominator=READS,
    shown=Shown.NOWHERE,
)

COLUMNS = [*ERRORS, MEAN_LENGTH]

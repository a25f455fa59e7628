"""Two measures that the product lacks, declared as a contributor would."""

import numpy as np

from alignbench_core.measures.declarations import AlignmentCount, Count, Measure
from alignbench_core.measures.definitions.placement import MAPPED
from alignbench_core.sequences.cigar import DELETION, INSERTION


def gaps(batch):
    found, counts = batch.found, np.zeros(batch.reads.size, int)
    for row in found.primary:
        counts[row["read"]] = np.isin(found.cigar(row) & 15, [INSERTION, DELETION]).sum()
    return counts


GAPS = Measure(
    "gaps_per_read",
    "Gaps in a read",
    "The mean number of gaps in a primary alignment.",
    unit="count",
    direction=-1,
    numerator=AlignmentCount("gaps", gaps),
    denominator=MAPPED,
)
REVERSE = Measure(
    "reverse_rate",
    "On the reverse strand",
    "The share of mapped reads on the reverse strand.",
    unit="share",
    direction=0,
    numerator=Count("reverse", lambda reads: reads.mapped & reads["reverse"]),
    denominator=MAPPED,
    interval=True,
)

COLUMNS = [GAPS, REVERSE]

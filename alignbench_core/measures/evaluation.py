"""`evaluate`: score anyone's alignments against a truth."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from alignbench_core.formats.join.alignments import join
from alignbench_core.measures import outcomes
from alignbench_core.measures.outcomes import Scoring
from alignbench_core.measures.placements import place
from alignbench_core.sequences.reference import Reference

_NEED_BASES = ("equivalent", "fair_hit_rate")


def evaluate_files(
    alignments: Path,
    truth: Path | None,
    reference: Reference,
    rule: Scoring,
    reads: Path | None = None,
    mates: Path | None = None,
) -> dict[str, Any]:
    """The counts and rates of a sweep's cell, under the same names. None means "does not apply"."""
    joined = join(alignments, truth, reference, reads, mates)
    sums: Counter[str] = Counter()
    for batch in joined:
        placed = place(reference.genome, *batch, has_bases=joined.has_bases).records
        tallies = outcomes.tallies(placed, outcomes.outcomes(placed, rule), True, joined.paired)
        sums.update({name: int(values.sum()) for name, values in tallies.items()})
    measures = outcomes.measures({name: np.array(float(sum_)) for name, sum_ in sums.items()}, True)
    result: dict[str, Any] = {
        name: None if math.isnan(value) else int(value) if name in outcomes.COUNTS else float(value)
        for name, value in measures.items()
    }
    remarks = list(joined.remarks)
    if not joined.has_bases:
        result |= dict.fromkeys(_NEED_BASES)
        remarks.append(
            "no file holds the reads' bases, so a placement in an equally good repeat copy "
            "counts as wrong; give them with --reads"
        )
    return result | {"scoring": rule.model_dump(), "remarks": remarks}

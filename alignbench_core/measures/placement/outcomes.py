"""A read's outcome, from its placement and a scoring rule."""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.placement.records import NONE
from alignbench_core.parameters import Parameters, Whole, needs

Columns = Mapping[str, Array] | Array
"""The fields of `PLACEMENT`, by name."""

OUTCOMES = ("correct", "equivalent", "wrong", "unmapped", "dropped")
CORRECT, EQUIVALENT, WRONG, UNMAPPED, DROPPED = range(5)
_UNION_PER_INTERSECTION = 10


class Scoring(Parameters):
    """When a placement counts as being at the origin, and when as confident."""

    rule: Literal["overlap", "position"] = Field(
        "overlap",
        description="overlap: intersection over union of the aligned and true spans, without "
        "introns, is above 0.1. position: the start, with clipping added back, is within "
        "`tolerance` of the true start.",
    )
    tolerance: Annotated[Whole, needs(rule="position")] = Field(
        20, ge=0, le=10**9, description="In bases, for the position rule."
    )
    min_mapq: Whole = Field(
        20, ge=0, le=254, description="From this MAPQ on, a placement counts as confident."
    )


def outcomes(reads: Columns, scoring: Scoring) -> Array:
    """Each read's outcome. A read without an origin is wrong wherever it is placed."""
    mapped = reads["contig"] != NONE
    same_strand = (reads["contig"] == reads["true_contig"]) & (
        reads["reverse"] == reads["true_reverse"]
    )
    start, end, true_start, true_end = (
        reads[k] for k in ("start", "end", "true_start", "true_end")
    )
    if scoring.rule == "overlap":
        intersection = np.minimum(end, true_end) - np.maximum(start, true_start)
        union = np.maximum(end, true_end) - np.minimum(start, true_start)
        intersection -= reads["skipped_intersection"]
        union -= reads["skipped_union"]
        at_origin = _UNION_PER_INTERSECTION * intersection > union
    else:
        shift = (start - reads["read_start"]) - (true_start - reads["true_read_start"])
        at_origin = np.abs(shift + reads["splice_shift"]) <= scoring.tolerance
    cases = [reads["dropped"], ~mapped, same_strand & at_origin, reads["in_repeat_copy"]]
    return np.select(cases, [DROPPED, UNMAPPED, CORRECT, EQUIVALENT], WRONG).astype(np.int8)

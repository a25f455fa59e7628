"""Outcomes from placements, and rates from outcomes. Sweeps and `evaluate` both score here."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field

from alignbench_core.measures.intervals import wilson
from alignbench_core.measures.placements import NONE
from alignbench_core.runtime.jit import Array, Floats
from alignbench_core.runtime.parameters import Parameters, Whole

Columns = Mapping[str, Array] | Array
"""The fields of `PLACEMENT`, by name."""

OUTCOMES = ("correct", "equivalent", "wrong", "unmapped")
CORRECT, EQUIVALENT, WRONG, UNMAPPED = range(4)
COVERAGE_PERCENTS = (100, 95, 90, 80, 70, 50, 30, 10)
_UNION_PER_INTERSECTION = 10


class Scoring(Parameters):
    """When a placement on the true contig and strand counts as being at the origin."""

    rule: Literal["overlap", "position"] = Field(
        "overlap",
        description="overlap: intersection over union of the aligned and true spans is above 0.1. "
        "position: the start, with clipping added back, is within `tolerance` of the true start.",
    )
    tolerance: Whole = Field(20, ge=0, le=10**9, description="In bases, for the position rule.")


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
        at_origin = _UNION_PER_INTERSECTION * intersection > union
    else:
        shift = (start - reads["read_start"]) - (true_start - reads["true_read_start"])
        at_origin = np.abs(shift) <= scoring.tolerance
    cases = [~mapped, same_strand & at_origin, reads["in_repeat_copy"]]
    return np.select(cases, [UNMAPPED, CORRECT, EQUIVALENT], WRONG).astype(np.int8)


def tallies(reads: Columns, outcome: Array, has_truth: Any, paired: Any) -> dict[str, Array]:
    """Per read, the numbers whose sums over a cell give all its rates.

    `has_truth` and `paired` are each one value, or one per read. Mates must be adjacent.
    """
    mapped, has_origin = outcome != UNMAPPED, reads["true_contig"] != NONE
    contaminant = has_truth & ~has_origin
    counted, correct = ~contaminant, outcome == CORRECT
    errors_known = has_origin & (reads["true_mismatches"] >= 0)
    edits_known = counted & mapped & (reads["mismatches"] >= 0)
    second_mate = counted & paired & (reads["read"] & 1 == 1)
    return {
        "reads": counted,
        **{name: counted & (outcome == code) for code, name in enumerate(OUTCOMES)},
        "gave_up": counted & reads["gave_up"],
        "seeded": counted & reads["seeded"],
        "contaminant_reads": contaminant,
        "false_mapped": contaminant & mapped,
        "pairs": second_mate,
        "pairs_correct": second_mate & correct & np.roll(correct, 1),
        "bases": counted * reads["read_length"],
        "steps": reads["steps"],
        "errors_known": errors_known,
        **{kind: errors_known * reads[f"true_{kind}"] for kind in _ERRORS},
        "edits": edits_known * sum(reads[kind] for kind in _ERRORS),
        "columns": edits_known * (reads["read_end"] - reads["read_start"] + reads["deletions"]),
        **{f"covered_{share}": reads["coverage"] >= share / 100 for share in COVERAGE_PERCENTS},
    }


_ERRORS = ("mismatches", "insertions", "deletions")
COUNTS = (
    *("reads", *OUTCOMES, "gave_up", "mapped"),
    *("contaminant_reads", "false_mapped", "pairs", "pairs_correct"),
)


def measures(sums: Mapping[str, Floats], has_truth: Any) -> dict[str, Floats]:
    """Counts and rates from summed tallies, one element per cell. NaN means "does not apply"."""
    reads, correct = sums["reads"], sums["correct"]
    mapped, contaminants = reads - sums["unmapped"], sums["contaminant_reads"]
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = wilson(correct / reads, reads)
        judged = {
            **{name: sums[name] for name in ("correct", "equivalent", "wrong")},
            "hit_rate": correct / reads,
            "hit_rate_low": low,
            "hit_rate_high": high,
            "fair_hit_rate": (correct + sums["equivalent"]) / reads,
            "precision": correct / mapped,
            **{f"mean_{kind}": sums[kind] / sums["errors_known"] for kind in _ERRORS},
            "contaminant_reads": contaminants,
            "false_mapped": np.where(contaminants > 0, sums["false_mapped"], np.nan),
            "false_mapping_rate": sums["false_mapped"] / contaminants,
            "pairs_correct": np.where(sums["pairs"] > 0, sums["pairs_correct"], np.nan),
            "pair_hit_rate": sums["pairs_correct"] / sums["pairs"],
            **{f"covered_{n}": sums[f"covered_{n}"] / reads for n in COVERAGE_PERCENTS},
        }
        return {
            "reads": reads,
            "mapped": mapped,
            "unmapped": sums["unmapped"],
            "gave_up": sums["gave_up"],
            **{name: np.where(has_truth, value, np.nan) for name, value in judged.items()},
            "pairs": np.where(sums["pairs"] > 0, sums["pairs"], np.nan),
            "mapped_rate": mapped / reads,
            "identity": 1 - sums["edits"] / sums["columns"],
            "mean_length": sums["bases"] / reads,
        }

"""Junctions: whether spliced reads cross their introns exactly."""

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.declarations import Aligned, AlignmentCount, Measure, Need, Shown
from alignbench_core.measures.junctions import is_spliced, junctions_of

_OF_TRUTH = Need.TRUTH | Need.INTRONS
_OF_BOTH = _OF_TRUTH | Need.CIGARS
_NEEDS = {
    "true_junctions": _OF_TRUTH,
    "checked_junctions": _OF_BOTH,
    "correct_junctions": _OF_BOTH,
    "true_new_junctions": _OF_TRUTH | Need.ANNOTATION,
    "checked_new_junctions": _OF_BOTH | Need.ANNOTATION,
    "correct_new_junctions": _OF_BOTH | Need.ANNOTATION,
    "reported_junctions": Need.CIGARS | Need.ANNOTATION,
    "annotated_junctions": Need.CIGARS | Need.ANNOTATION,
}
_MARGIN = 0.005


def _by_read(batch: Aligned) -> Array:
    counts = np.zeros(batch.reads.size, [(name, np.int32) for name in _NEEDS])
    if not is_spliced(batch):
        return counts
    true, reported = junctions_of(batch)
    for kind, own, chosen in (
        ("true", true, true.is_checked),
        ("checked", reported, reported.is_checked),
        ("correct", reported, reported.is_shared),
    ):
        np.add.at(counts[f"{kind}_junctions"], own.introns.read[chosen], 1)
        np.add.at(counts[f"{kind}_new_junctions"], own.introns.read[chosen & ~own.is_known], 1)
    np.add.at(counts["reported_junctions"], reported.introns.read, 1)
    np.add.at(counts["annotated_junctions"], reported.introns.read[reported.is_known], 1)
    return counts


_COUNTS = {name: AlignmentCount(name, _by_read, needs) for name, needs in _NEEDS.items()}


def _share(name: str, label: str, meaning: str, part: str, whole: str, shown: Shown) -> Measure:
    numerator, denominator = (_COUNTS[f"{kind}_junctions"] for kind in (part, whole))
    return Measure(
        name, label, meaning, "share", 1, numerator, denominator, shown, True, margin=_MARGIN
    )


TRUE_JUNCTIONS = _COUNTS["true_junctions"]
JUNCTION_RECALL = _share(
    "junction_recall",
    "Junction recall",
    "The share of the reads' true introns that are reported with both ends exact.",
    "correct",
    "true",
    Shown.EVERYWHERE,
)
JUNCTION_PRECISION = _share(
    "junction_precision",
    "Junction precision",
    "The share of the reported introns whose read truly has them, with both ends exact.",
    "correct",
    "checked",
    Shown.EVERYWHERE,
)
NEW_JUNCTION_RECALL = _share(
    "new_junction_recall",
    "Recall of new junctions",
    "Junction recall over the true introns that the annotation lacks.",
    "correct_new",
    "true_new",
    Shown.PAGE,
)
NEW_JUNCTION_PRECISION = _share(
    "new_junction_precision",
    "Precision of new junctions",
    "Junction precision over the reported introns that the annotation lacks.",
    "correct_new",
    "checked_new",
    Shown.PAGE,
)
ANNOTATED_JUNCTION_RATE = _share(
    "annotated_junction_rate",
    "Annotated junctions",
    "The share of the reported introns that the annotation has. It needs no truth.",
    "annotated",
    "reported",
    Shown.PAGE,
)

COLUMNS = [
    JUNCTION_RECALL,
    JUNCTION_PRECISION,
    NEW_JUNCTION_RECALL,
    NEW_JUNCTION_PRECISION,
    ANNOTATED_JUNCTION_RATE,
]

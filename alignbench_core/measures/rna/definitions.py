"""Junctions: whether spliced reads cross their introns exactly."""

from dataclasses import replace

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures.declarations import (
    Aligned,
    AlignmentCount,
    Breakdown,
    Count,
    Headline,
    Measure,
    Need,
    Shown,
)
from alignbench_core.measures.rna.junctions import CLASSES, by_class, is_spliced, junctions_of

_OF_TRUTH = (Need.TRUTH, Need.INTRONS)
_OF_BOTH = (*_OF_TRUTH, Need.CIGARS)
_NEEDS = {
    "true_junctions": _OF_TRUTH,
    "checked_junctions": _OF_BOTH,
    "correct_junctions": _OF_BOTH,
    "true_new_junctions": (*_OF_TRUTH, Need.ANNOTATION),
    "checked_new_junctions": (*_OF_BOTH, Need.ANNOTATION),
    "correct_new_junctions": (*_OF_BOTH, Need.ANNOTATION),
    "reported_junctions": (Need.CIGARS, Need.ANNOTATION),
    "annotated_junctions": (Need.CIGARS, Need.ANNOTATION),
}
_TRUE, _MARGIN = "true_junctions", 0.005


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


_COUNTS = {
    name: AlignmentCount(name, _by_read, needs, shows=Need.INTRONS if name == _TRUE else None)
    for name, needs in _NEEDS.items()
}


_HEADLINE = {
    "junction_recall": Headline(50),
    # Where the truth has no junction, any is false, so to have none is no lack.
    "junction_precision": Headline(60, beside="junction_recall"),
    # The annotation pulls reads to its junctions, and to splice nothing avoids every new one.
    "annotated_junction_rate": Headline(
        30, without_truth=True, if_alike="given_annotation", is_essential=True
    ),
}


def _share(name: str, label: str, meaning: str, part: str, whole: str, shown: Shown) -> Measure:
    numerator, denominator = (_COUNTS[f"{kind}_junctions"] for kind in (part, whole))
    share = Measure(name, label, meaning, "share", 1, numerator, denominator, shown, interval=True)
    return replace(share, margin=_MARGIN, headline=_HEADLINE.get(name))


def _twice(count: AlignmentCount) -> Count:
    return Count(f"twice_{count.name}", lambda reads: 2 * reads[count.column], count.needs)


_CORRECT, _CHECKED = _COUNTS["correct_junctions"], _COUNTS["checked_junctions"]
JUNCTION_F1 = Measure(
    "junction_f1",
    "Junction F1",
    "The harmonic mean of junction recall and junction precision.",
    unit="share",
    direction=1,
    numerator=_twice(_CORRECT),
    denominator=Count(
        "true_and_checked_junctions",
        lambda reads: reads[_COUNTS[_TRUE].column] + reads[_CHECKED.column],
        _OF_BOTH,
    ),
    interval=True,
    margin=_MARGIN,
    headline=Headline(8, beside="junction_recall"),
)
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
    JUNCTION_F1,
    JUNCTION_RECALL,
    JUNCTION_PRECISION,
    NEW_JUNCTION_RECALL,
    NEW_JUNCTION_PRECISION,
    ANNOTATED_JUNCTION_RATE,
    JUNCTION_F1.made_fair(_twice(_CORRECT.fair)),
    *(one.made_fair(_CORRECT.fair) for one in (JUNCTION_RECALL, JUNCTION_PRECISION)),
    *(
        one.made_fair(_COUNTS["correct_new_junctions"].fair)
        for one in (NEW_JUNCTION_RECALL, NEW_JUNCTION_PRECISION)
    ),
]

JUNCTIONS = Breakdown(
    "junctions",
    by_class,
    CLASSES,
    {
        "true": _OF_TRUTH,
        **dict.fromkeys(["found", "checked", "correct"], _OF_BOTH),
        **dict.fromkeys(["reported", "annotated"], _NEEDS["reported_junctions"]),
    },
    "junctions.parquet",
    ("by", "class"),
)
"""`found` are among the true ones, `correct` among the checked, and `annotated` among the reported.

`found` and `correct` can differ within a class, because clipping changes an overhang.
"""
BREAKDOWNS = [JUNCTIONS]
WAYS = {
    "overhang": "Overhang (bases)",
    "intron_length": "Intron length (bases)",
    "motif": "Motif",
    "novelty": "In the annotation",
}
"""Those of `JUNCTIONS`, in words."""
RATES = {
    JUNCTION_RECALL: ("found", "true"),
    JUNCTION_PRECISION: ("correct", "checked"),
    ANNOTATED_JUNCTION_RATE: ("annotated", "reported"),
}
"""Each measure's two counts in it."""

"""The counts of calls and of alleles, by the length of the variant and in and out of repeats."""

from itertools import pairwise

import numpy as np

from alignbench_core.measures.alleles import definitions as alleles
from alignbench_core.measures.calls.counting import (
    BY_LENGTH,
    BY_REPEAT,
    OUTCOMES,
    REPEAT_CLASSES,
    count_name,
)
from reports.analysis.results import Dataset

_COUNTS = [count_name(None, outcome) for outcome in OUTCOMES]
_LONGEST = (1, 5, 15, 49)
"""Of the indels in each class of length."""
_SPANS = [f"{a + 1}–{b}" if a + 1 < b else str(b) for a, b in pairwise((0, *_LONGEST))]
LENGTHS = [
    *(f"{span} deleted" for span in _SPANS[::-1]),
    "SNV",
    *(f"{span} inserted" for span in _SPANS),
]


def _length_class(stratum: str) -> int:
    """An index into `LENGTHS`. A deletion's length is negative."""
    return len(_LONGEST) + np.sign(size := int(stratum)) * (
        1 + np.searchsorted(_LONGEST, abs(size))
    )


def by_length(dataset: Dataset) -> np.ndarray:
    """By setting, class of length and outcome."""
    return dataset.by_class(BY_LENGTH, _COUNTS, len(LENGTHS), _length_class)


def by_repeat(dataset: Dataset) -> np.ndarray:
    """By setting, `REPEAT_CLASSES` and outcome."""
    return dataset.by_class(BY_REPEAT, _COUNTS, len(REPEAT_CLASSES), REPEAT_CLASSES.index)


def rates(counts: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The numerator and denominator of each rate, from counts whose last axis is the outcome."""
    tp, fp, fn = (counts[..., OUTCOMES.index(name)] for name in ("tp", "fp", "fn"))
    return {"F1": (2 * tp, 2 * tp + fp + fn), "recall": (tp, tp + fn), "precision": (tp, tp + fp)}


def alleles_by_length(dataset: Dataset) -> np.ndarray:
    """By setting, class of length and `alleles.NAMES`."""
    return dataset.by_class(alleles.BY_LENGTH, alleles.NAMES, len(LENGTHS), _length_class)

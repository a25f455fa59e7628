"""The classes of length by which calls and alleles are shown."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from reports.analysis.findings import Findings
from reports.analysis.results import DataAxis

_LONGEST = (1, 5, 15, 49)
"""Of the indels in each class of length."""
_SPANS = [f"{a + 1}–{b}" if a + 1 < b else str(b) for a, b in pairwise((0, *_LONGEST))]
_NAMES = [
    *(f"{span} deleted" for span in _SPANS[::-1]),
    "SNV",
    *(f"{span} inserted" for span in _SPANS),
]


def _class_of(stratum: str) -> int:
    """An index into `_NAMES`. A deletion's length is negative."""
    size = int(stratum)
    return len(_LONGEST) + np.sign(size) * (1 + np.searchsorted(_LONGEST, abs(size)))


def counts_by_length(
    findings: Findings, by: str, names: Sequence[str]
) -> tuple[DataAxis, np.ndarray]:
    """The classes that a ranked setting has, and the counts by setting, such class and name."""
    counts = findings.dataset.by_class(by, names, len(_NAMES), _class_of)
    seen = np.flatnonzero(counts[findings.order].any(axis=(0, 2)))
    label = "Variant, by the bases deleted or inserted"
    return DataAxis("length", label, [_NAMES[one] for one in seen], None, seen), counts[:, seen]

"""Call accuracy and reference bias against the length of a variant, and against coverage."""

from dataclasses import replace

import numpy as np

from alignbench_core.measures.alleles.definitions import ALT_FRACTION, TRUE_ALT_FRACTION
from alignbench_core.measures.calls.definitions import F1_SCORES, MEASURES
from alignbench_core.measures.declarations import Measure
from alignbench_core.measures.definitions.placement import HIT_RATE
from reports.analysis import calls, curves, pooling
from reports.analysis.curves import Curves, shares
from reports.analysis.findings import Findings
from reports.analysis.results import Axis

BIAS = replace(ALT_FRACTION, name="alt_fraction_less_true", label="Aligned less true fraction")
_LABEL = "Variant, by the bases deleted or inserted"


def called(findings: Findings) -> list[int]:
    """The ranked settings that have calls, best first."""
    counts = calls.by_length(findings.dataset)
    return [one for one in findings.order if counts[one].any()]


def f1_scores(findings: Findings) -> list[Measure]:
    """Those that the data set has."""
    return [one for one in F1_SCORES if findings.dataset.has(one.name)]


def beside(findings: Findings) -> list[Measure]:
    """The measures that call accuracy is set against, as far as the data set has them."""
    dataset = findings.dataset
    return [one for one in (HIT_RATE, pooling.clock(dataset)) if dataset.has(one.name)]


def by_length(findings: Findings) -> list[Curves]:
    """Recall and precision. Their intervals take each variant to be independent."""
    counts = calls.by_length(findings.dataset)
    seen = np.flatnonzero(counts[findings.order].any(axis=(0, 2)))
    rates = calls.rates(counts[:, seen])
    return [
        Curves(_axis(seen), MEASURES[f"call_{name}"], *shares(findings, *rates[name]))
        for name in ("recall", "precision")
        if len(seen) > 1
    ]


def by_coverage(findings: Findings) -> list[Curves]:
    """Each F1, where the amount of reads is an axis."""
    axes = [axis for axis in findings.dataset.axes if axis.column in ("coverage", "dataset.reads")]
    return [curves.along(findings, one, axis) for axis in axes for one in f1_scores(findings)]


def bias(findings: Findings) -> tuple[list[Curves], np.ndarray]:
    """The alternate allele's share as aligned, and less that as simulated if there is a truth.

    Also returns the share as simulated, for each length.
    """
    counts = calls.alleles_by_length(findings.dataset)
    seen = np.flatnonzero(counts[findings.order].any(axis=(0, 2)))
    if not len(seen):
        return [], seen
    alternate, either, true_alternate, true_either = np.moveaxis(counts[:, seen], -1, 0)
    aligned = Curves(_axis(seen), ALT_FRACTION, *shares(findings, alternate, either))
    simulated = shares(findings, true_alternate, true_either)[0]
    if not findings.dataset.has(TRUE_ALT_FRACTION.name):
        return [aligned], np.full(len(seen), np.nan)
    none = np.full(simulated.shape, np.nan)
    gap = aligned._replace(measure=BIAS, values=aligned.values - simulated, low=none, high=none)
    return [aligned, gap], simulated[true_either.sum(axis=1).argmax()]


def _axis(classes: np.ndarray) -> Axis:
    names = [calls.LENGTHS[number] for number in classes]
    return Axis("length", _LABEL, names, None, classes)

"""Reference bias: whether reads with the alternate allele are lost, by the variant's length."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from alignbench_core.measures.alleles.definitions import (
    ALT_FRACTION,
    BY_LENGTH,
    NAMES,
    TRUE_ALT_FRACTION,
)
from reports.analysis.curves import Curves, shares
from reports.analysis.findings import Findings
from reports.domain import DomainReport
from reports.domains.variant_lengths import counts_by_length
from reports.output import Drawing
from reports.page.blocks import Block, Section, chart
from reports.page.charts import curves_view, grey_line
from reports.page.common import by_dataset, by_setting, difference, left_out_note, measured, names
from reports.style import GREY

_BIAS = replace(ALT_FRACTION, name="alt_fraction_less_true", label="Aligned less true fraction")


class AllelesReport(DomainReport):
    def figures(self, findings: Findings) -> Iterator[Drawing]:
        from reports.figures import marks, trends

        shown, simulated = _bias(findings)
        if shown:
            key = {"as simulated": marks.grey_key()} if np.isfinite(simulated).any() else {}
            title = "reference bias at heterozygous sites"
            drawing = trends.trends(findings, "reference-bias", title, shown, key)
            drawing.figure.axes[0].plot(100 * simulated, color=GREY, linewidth=0.8)
            yield drawing

    def sections(self, found: list[Findings]) -> Iterator[Section]:
        yield _reference_bias(found)


def _bias(findings: Findings) -> tuple[list[Curves], np.ndarray]:
    """The alternate allele's share as aligned, and less that as simulated if there is a truth.

    Also returns the share as simulated, for each length.
    """
    axis, counts = counts_by_length(findings, BY_LENGTH, NAMES)
    if not axis.values:
        return [], np.zeros(0)
    alternate, either, true_alternate, true_either = np.moveaxis(counts, -1, 0)
    aligned = Curves(axis, ALT_FRACTION, *shares(findings, alternate, either))
    simulated = shares(findings, true_alternate, true_either)[0]
    if not findings.dataset.has(TRUE_ALT_FRACTION.name):
        return [aligned], np.full(len(axis.values), np.nan)
    none = np.full(simulated.shape, np.nan)
    gap = aligned._replace(measure=_BIAS, values=aligned.values - simulated, low=none, high=none)
    return [aligned, gap], simulated[true_either.sum(axis=1).argmax()]


@by_dataset(
    "Reference bias",
    "At heterozygous sites, the share of reads that show the alternate allele. Where it is "
    "lower as aligned than as simulated, reads with that allele were lost, clipped or aligned "
    "as if they had the reference's. Even the true share of an indel is not a half, because a "
    "read must span all of its allele to be counted.",
)
def _reference_bias(findings: Findings) -> list[Block]:
    shown, simulated = _bias(findings)
    if not shown:
        return []
    order = findings.order
    views = [curves_view(findings, curves) for curves in shown]
    if np.isfinite(simulated).any():
        line = grey_line(np.arange(len(simulated)), 100 * simulated, width=1.2)
        key = {"name": "as simulated", "meta": {"glyph": "—", "colour": GREY}}
        views[0].traces.insert(0, line | key)
    aligned, true = (
        np.array([findings.estimate(one, setting)[0] for setting in order])
        for one in (ALT_FRACTION, TRUE_ALT_FRACTION)
    )
    columns = {
        "As aligned": [measured(ALT_FRACTION, share) for share in aligned],
        "As simulated": [measured(TRUE_ALT_FRACTION, share) for share in true],
        "Bias (points)": map(difference, aligned - true),
    }
    return [chart(views), *left_out_note(findings), by_setting(names(findings, order), columns)]

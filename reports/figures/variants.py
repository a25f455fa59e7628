"""Figures of variant calls and of reference bias."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from alignbench_core.measures.calls.definitions import CALL_F1
from reports import units
from reports.analysis import call_curves, pooling
from reports.analysis.findings import Findings
from reports.figures import canvas, marks, trends
from reports.figures.canvas import Drawing
from reports.style import GREY, emphasis


def figures(findings: Findings) -> Iterator[Drawing]:
    """Those that the data set has anything for."""
    name, settings = findings.dataset.name, call_curves.called(findings)
    if len(settings) > 1 and call_curves.beside(findings):
        yield Drawing("calls", *_against(findings, settings))
    for suffix, shown in {
        "coverage": call_curves.by_coverage(findings),
        "variant length": call_curves.by_length(findings),
    }.items():
        if settings and shown:
            title = f"{name}: variant calls against {suffix}, with 95% intervals"
            yield Drawing(f"calls-by-{suffix.split()[-1]}", *trends.trends(findings, title, shown))
    shown, simulated = call_curves.bias(findings)
    if shown:
        known = np.isfinite(simulated).any()
        key = {"as simulated": Line2D([], [], color=GREY, linewidth=0.8)} if known else {}
        title = f"{name}: reference bias at heterozygous sites"
        figure, table = trends.trends(findings, title, shown, key)
        figure.axes[0].plot(units.scale(shown[0].measure) * simulated, color=GREY, linewidth=0.8)
        yield Drawing("reference-bias", figure, table)


def _against(findings: Findings, settings: list[int]) -> tuple[Figure, pd.DataFrame]:
    dataset, others, up = findings.dataset, call_curves.beside(findings), units.scale(CALL_F1)
    labels, rough = [dataset.settings[one] for one in settings], pooling.rough_timing(dataset)
    estimates = [findings.estimate(CALL_F1, one) for one in settings]
    ends = [(f1, *(interval or (f1, f1))) for f1, interval in estimates]
    table = pd.DataFrame(ends, columns=[CALL_F1.name + end for end in ("", "_low", "_high")])
    table.insert(0, "setting", labels)
    entries = {label: marks.key(findings.looks[label], False) for label in labels}
    entries |= marks.hollow_key(bool(rough[settings].any()))
    title = f"{dataset.name}: call F1 against {' and '.join(one.words for one in others)}"
    figure = marks.with_legend(title, 3.2, entries)
    panels = figure.subplots(1, len(others), sharey=True, squeeze=False)[0]
    for panel, other in zip(panels, others):
        table[other.name] = values = pooling.pooled(dataset, other)[settings]
        is_time, x = other.unit == "time", values * units.scale(other)
        drawn = np.log(x) if is_time else x
        weights = emphasis([(np.array([at]), np.array([own[0]])) for at, own in zip(drawn, ends)])
        for label, at, (f1, low, high), hollow, weight in zip(
            labels, x, ends, rough[settings] & is_time, weights
        ):
            panel.vlines(at, low * up, high * up, color=findings.looks[label].colour, lw=0.8)
            marks.marks(panel, at, f1 * up, findings.looks[label], hollow, 36 * weight**1.4)
        panel.ticklabel_format(useOffset=False)
        if is_time and np.isfinite(x).any():
            panel.set_xscale("log")
            canvas.plain_log_ticks(panel.xaxis, most=6)
        else:
            panel.locator_params("x", nbins=5)
        panel.set_xlabel(canvas.wrapped(units.axis_label(other), 44))
        panel.grid(True)
    panels[0].set_ylabel(f"{units.axis_label(CALL_F1)}, with 95% interval")
    return figure, table

"""The figure of call accuracy against other measures."""

import numpy as np
import pandas as pd

from alignbench_core.measures.calls.definitions import CALL_F1
from reports import units
from reports.analysis.curves import Scatter
from reports.analysis.findings import Findings
from reports.figures import canvas, marks
from reports.output import Drawing


def f1_against(findings: Findings, scatters: list[Scatter]) -> Drawing:
    """A panel for each of the other measures."""
    rows = [(mark.label, mark.y, *mark.ends) for mark in scatters[0].marks]
    names = [CALL_F1.name + end for end in ("", "_low", "_high")]
    table = pd.DataFrame(rows, columns=["setting", *names])
    entries = {mark.label: marks.key(mark.look, False) for mark in scatters[0].marks}
    entries |= marks.hollow_key(any(mark.rough for shown in scatters for mark in shown.marks))
    others = " and ".join(shown.across.words for shown in scatters)
    figure = marks.with_legend(f"{findings.dataset.name}: call F1 against {others}", 3.2, entries)
    panels = canvas.panels(figure, len(scatters), len(scatters), sharey=True)
    for panel, shown in zip(panels, scatters):
        table[shown.across.name] = x = [mark.x for mark in shown.marks]
        marks.scatter(panel, shown)
        panel.ticklabel_format(useOffset=False)
        if shown.across.unit == "time" and np.isfinite(x).any():
            panel.set_xscale("log")
            canvas.plain_log_ticks(panel.xaxis, most=6)
        else:
            panel.locator_params("x", nbins=5)
        panel.set_xlabel(canvas.wrapped(units.axis_label(shown.across), 44))
    panels[0].set_ylabel(f"{units.axis_label(CALL_F1)}, with 95% interval")
    return Drawing("calls", figure, table)

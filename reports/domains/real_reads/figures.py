"""Figures of simulated reads against real ones: the reads themselves, and the settings on each."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from reports import units
from reports.analysis.findings import Findings
from reports.domains.real_reads.rank_checks import RankCheck, checks_by_real, form_on
from reports.domains.real_reads.read_traits import Likeness, likeness, panels
from reports.figures import canvas, marks
from reports.output import Drawing, slug
from reports.style import GREY, look_of_reads


def drawings(found: list[Findings]) -> Iterator[Drawing]:
    """For each real data set that others resemble."""
    for checks in checks_by_real(found):
        name = slug(checks[0].real.dataset.name)
        if shown := likeness(checks):
            yield Drawing(f"{name}-beside-simulated", *_reads(shown))
        for check in (one for one in checks if one.pairs):
            yield Drawing(f"{slug(check.simulated.dataset.name)}-against-{name}", *_settings(check))


def _reads(shown: Likeness) -> tuple[Figure, pd.DataFrame]:
    names = shown.names
    looks = [look_of_reads(number) for number in range(len(names))]
    title = f"{shown.sides[0].name}: real and simulated reads, as aligned by {shown.setting}"
    figure, rows = marks.with_legend(title, 4.8, dict(zip(names, map(marks.key, looks)))), []
    for axes, panel in zip(figure.subplots(2, 3).ravel(), panels(shown)):
        for side, look, line in zip(shown.sides, looks, panel.lines):
            style = "steps-post" if panel.is_cumulative else "default"
            axes.plot(line, color=look.colour, linestyle=look.dash[0], lw=1.1, drawstyle=style)
            if not panel.is_cumulative or len(line) == 1:
                marks.marks(axes, line.index, line, look, size=8)
            rows += [(panel.title, side.name, x, y / 100) for x, y in line.items()]
        axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
        axes.ticklabel_format(useOffset=False)
        if panel.is_cumulative:
            axes.set_ylim(0, 104)
        elif "homopolymers" in panel.title:
            axes.set_ylim(bottom=0)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        if panel.logarithmic:
            axes.set_xscale("log")
            canvas.plain_log_ticks(axes.xaxis, most=3)
    return figure, pd.DataFrame(rows, columns=["panel", "dataset", "x", "share"])


def _settings(check: RankCheck) -> tuple[Figure, pd.DataFrame]:
    sides, rows = (check.simulated, check.real), []
    names = [side.dataset.name for side in sides]
    title = f"{names[0]}: each setting on simulated and on real reads, with 95% intervals"
    entries = {label: marks.key(check.real.looks[label], False) for label in check.labels}
    columns = 2 if len(check.pairs) in (2, 4) else min(3, len(check.pairs))
    lines = -(-len(check.pairs) // columns)
    figure = marks.with_legend(title, 0.6 + 2.5 * lines, entries)
    every = canvas.panels(figure, len(check.pairs), columns)
    for axes, measure in zip(every, (own.measure for own in check.pairs)):
        scale = units.scale(measure)
        for label in check.labels:
            look = check.real.looks[label]
            (x, across), (y, up) = (
                side.estimate(form_on(side, measure), side.dataset.settings.index(label))
                for side in sides
            )
            if across and up:
                axes.hlines(
                    scale * y, scale * across[0], scale * across[1], color=look.colour, lw=0.7
                )
                axes.vlines(scale * x, scale * up[0], scale * up[1], color=look.colour, lw=0.7)
                marks.marks(axes, scale * x, scale * y, look)
                rows.append((measure.name, label, x, *across, y, *up))
        limits = axes.get_xlim(), axes.get_ylim()
        axes.axline((0, 0), slope=1, color=GREY, linewidth=0.6, linestyle=":")
        axes.set(title=units.axis_label(measure), xlim=limits[0], ylim=limits[1])
        axes.set_xlabel(canvas.wrapped(f"Simulated reads ({names[0]})", 36))
        axes.set_ylabel(canvas.wrapped(f"Real reads ({names[1]})", 36))
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(nbins=5)
    ends = [f"{side}{end}" for side in ("simulated", "real") for end in ("", "_low", "_high")]
    return figure, pd.DataFrame(rows, columns=["measure", "setting", *ends])

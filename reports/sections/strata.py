"""Where in the genome each setting fails: a heatmap of settings by strata."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import Normalize

from alignbench_core.measures.declarations import ORIGIN, Measure
from reports import units
from reports.analysis.findings import Findings
from reports.analysis.strata import StrataTally, tally_of
from reports.figures import canvas, marks
from reports.output import Drawing, slug
from reports.page.blocks import Block, Group, Name, Table, Text, Value
from reports.page.common import by_dataset, span_text, style_of
from reports.text import MISSING, counted, listed
from reports.verdicts import verdict_word

_MOST_SETTINGS, _SETTINGS_A_TABLE, _STRATA_A_FIGURE, _MOST_FIGURES = 24, 4, 10, 4
_MARKS = {"worse": "▼", "better": "▲", "undecided": "?"}
_MOST_ROWS = 30
"""With more strata, the page has only the objective."""


class _Shown(NamedTuple):
    """One measure, by setting and stratum."""

    measure: Measure
    settings: list[int]
    rows: pd.DataFrame

    def grid(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy().reshape(len(self.settings), -1)


def _shown(tally: StrataTally, measure: Measure) -> _Shown:
    findings, row, parts = tally.findings, tally.measures.index(measure), []
    leading = [*findings.order[: _MOST_SETTINGS - 1], findings.reference]
    for setting in (settings := list(dict.fromkeys(leading))):
        own: dict[str, Any] = {
            "setting": findings.dataset.settings[setting],
            "stratum": tally.names,
        }
        own |= {name: one[row] for name, one in tally.values[setting]._asdict().items()}
        own |= {"difference": 0 * own["value"], "verdict": ""}
        if setting != findings.reference:
            test = tally.test(measure, setting, findings.reference)
            words = [verdict_word(test.at(stratum)) for stratum in range(len(tally.names))]
            own["difference"] = test.difference
            own["verdict"] = np.where(np.isnan(test.difference), "", words)
        parts.append(pd.DataFrame(own))
    rows = pd.concat(parts, ignore_index=True)
    for name in ("numerator", "denominator"):
        rows[name] = rows[name].astype("Int64").mask(rows[name] < 0)
    return _Shown(measure, settings, rows)


@by_dataset(
    "Strata",
    "The measures in each kind of region. A read counts wherever its origin overlaps one, and so "
    "does a variant. strata.parquet has every measure for every cell.",
)
def strata(findings: Findings) -> list[Block]:
    if not (tally := tally_of(findings)):
        return []
    measures = tally.deciding if len(tally.names) <= _MOST_ROWS else tally.deciding[:1]
    first, *others = (_shown(tally, one) for one in measures)
    reference = findings.dataset.settings[findings.reference]
    note = "Below each value is its 95% interval"
    note += f", and its verdict against {reference}" * bool(findings.order[1:])
    note += f". {MISSING} marks a stratum with nothing to count."
    if len(findings.order) > len(first.settings):
        note += f" These are the first {len(first.settings)} of {len(findings.order):,} settings."
    if findings.dataset.limits[first.settings].any():
        note += (
            " A setting with fewer reads has its own values, and its verdicts on the reads shared."
        )
    folded = [Group(_tables(tally, one), "folded", one.measure.label) for one in others]
    return [*_tables(tally, first), Text(note, "note"), *folded]


def _tables(tally: StrataTally, shown: _Shown) -> list[Block]:
    dataset, measure, size = tally.findings.dataset, shown.measure, len(tally.names)
    cells = [
        Value(
            units.written(measure, row.value),
            row.value,
            f"{span_text((row.low, row.high))}\n{row.verdict}".strip() if row.value >= 0 else "",
            style_of(row.verdict),
        )
        for row in shown.rows.itertuples()
    ]
    names = [Name(name, words) for name, words in zip(tally.names, _sizes(tally))]
    tables: list[Block] = []
    for first in range(0, len(shown.settings), _SETTINGS_A_TABLE):
        own = range(first, min(first + _SETTINGS_A_TABLE, len(shown.settings)))
        headers = [dataset.full_label(shown.settings[at]) for at in own]
        rows: list[list[Any]] = [
            [name, *(cells[at * size + row] for at in own)] for row, name in enumerate(names)
        ]
        tables.append(Table([f"{measure.label} in", *headers], rows))
    return tables


def _sizes(tally: StrataTally) -> Iterator[str]:
    """What each stratum holds."""
    wholes = tally.values[tally.findings.order[0]].denominator
    rows = {
        one.population: row
        for row, one in enumerate(tally.measures)
        if one.population and one.plain is one
    }
    for own in wholes.T:
        yield listed([counted(own[row], noun) for noun, row in rows.items() if own[row] >= 0])


def figures(findings: Findings) -> Iterator[Drawing]:
    """Those of the objective. Of very many strata, the ones with the widest gaps come first."""
    if not (tally := tally_of(findings)):
        return
    shown, order = _shown(tally, tally.deciding[0]), np.arange(len(tally.names))
    if len(order) > _STRATA_A_FIGURE * _MOST_FIGURES:
        is_clear = np.isin(shown.grid("verdict"), ("worse", "better"))
        order = (-np.where(is_clear, abs(shown.grid("difference")), 0).max(axis=0)).argsort(
            kind="stable"
        )
    for first in range(0, min(len(order), _STRATA_A_FIGURE * _MOST_FIGURES), _STRATA_A_FIGURE):
        own = order[first : first + _STRATA_A_FIGURE]
        rows = shown.rows[shown.rows["stratum"].isin([tally.names[one] for one in own])]
        name = f"strata-{slug(shown.measure.plain.name)}"
        yield Drawing(name, _heatmap(tally, shown, own), rows.assign(measure=shown.measure.name))


def _heatmap(tally: StrataTally, shown: _Shown, strata: np.ndarray) -> Any:
    findings, measure = tally.findings, shown.measure
    dataset, scale = findings.dataset, units.scale(measure)
    labels = dataset.labels(shown.settings, in_full=True)
    values, gaps, words = (shown.grid(one)[:, strata] for one in ("value", "difference", "verdict"))
    # A setting's first reads are by chance easier or harder than all.
    reach = findings.tally.sums.reach
    has_fewer = (reach[shown.settings] < reach[findings.reference]) & (measure.by is ORIGIN)
    standard = values[shown.settings.index(findings.reference)]
    values = np.where(has_fewer[:, None], (standard + gaps).clip(0, 1), values)
    title = f"{dataset.name}: {measure.words} (%) by stratum"
    figure = canvas.new_figure(title, 2.5 + 1.15 * marks.rows_height(labels))
    panel = figure.subplots()
    widest = (
        max(scale * dataset.terms.margin(measure), scale * np.nanmax(abs(gaps), initial=0)) or 1
    )
    colours = colormaps["RdBu" if measure.direction > 0 else "RdBu_r"].with_extremes(bad="#e5e7eb")
    mesh = panel.pcolormesh(
        *(np.arange(size + 1) - 0.5 for size in gaps.shape[::-1]),
        scale * gaps,
        norm=Normalize(-1.6 * widest, 1.6 * widest),
        cmap=colours,
        edgecolors="white",
    )
    for row, column in product(*map(range, values.shape)):
        text = units.written(measure, values[row, column]).removesuffix("%")
        text = "≈" * bool(has_fewer[row] and text != MISSING) + text
        mark = _MARKS.get(words[row, column], "")
        panel.text(column, row, f"{text}{mark}", ha="center", va="center", size=6)
    marks.label_rows(panel, labels)
    names = [canvas.wrapped(tally.names[one], 32, 2) for one in strata]
    panel.set_xticks(range(len(strata)), names, size=7, **canvas.slant(35, True))
    panel.set_ylim(len(labels) - 0.5, -0.5)
    panel.tick_params(length=0)
    panel.spines[:].set_visible(False)
    bar = figure.colorbar(mesh, ax=panel, location="bottom", shrink=0.8, aspect=45)
    bar.outline.set_visible(False)
    against = canvas.wrapped(f"Less {dataset.settings[findings.reference]} (points)", 70)
    bar.set_label(f"{against}\n▼ worse   ▲ better   ? undecided   no mark: as good", size=7)
    return figure

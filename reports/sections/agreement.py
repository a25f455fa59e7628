"""Reads without truth: how far the settings agree, and the reads on which they do not."""

import numpy as np
import pandas as pd

from reports.analysis.findings import Findings
from reports.analysis.tallies import MOST_DISPUTES_LISTED
from reports.output import csv_bytes
from reports.page.blocks import Block, Group, Table, Text, chart
from reports.page.charts import matrix_view, shares_of
from reports.page.common import by_dataset
from reports.text import counted, percent

_EXAMPLES = 20


def disagreements(found: list[Findings]) -> dict[str, bytes]:
    """If any reads are disputed, a file with every setting's placement of each."""
    tables = [
        table.assign(dataset=findings.dataset.name)
        for findings in found
        for table in findings.tally.disputes
    ]
    if not tables:
        return {}
    table = pd.concat(tables, ignore_index=True)
    first = [column for column in ("dataset", "point") if column in table]
    others = [column for column in table if column not in first]
    return {"disagreements.csv": csv_bytes(table[first + others])}


@by_dataset(
    "Agreement",
    "Of the reads that either of two settings maps, the share that both put in the same "
    "place: on one contig and strand, with spans that overlap by more than a tenth of their "
    "union without introns. Reads from repeats lower it even when both settings are right to "
    "choose as they do.",
)
def agreement(findings: Findings) -> list[Block]:
    dataset, tally = findings.dataset, findings.tally
    shown = np.flatnonzero(dataset.ok.any(axis=1))
    if dataset.has_truth or len(shown) < 2:
        return []
    labels = dataset.labels(shown)
    alike, either = (m[np.ix_(shown, shown)] for m in (tally.placed_alike, tally.placed_by_either))

    def hover(i: int, j: int) -> str:
        return f"{labels[i]}\n{labels[j]}\n{alike[i, j]:,} of {either[i, j]:,} alike"

    shares = shares_of(alike, either)
    scale: dict[str, object] = {"colorscale": "Viridis", "colorbar": {"title": "Agreement (%)"}}
    scale |= {"zmin": np.floor(100 * np.nanmin(shares, initial=0.99)), "zmax": 100}
    reads = dataset.rows.max(axis=0).sum()
    text = (
        f"The settings do not all agree on {tally.disputed:,} of {counted(reads, 'read')} "
        f"({percent(tally.disputed / max(reads, 1))})."
        if tally.disputed
        else "The settings agree on every read."
    )
    if tally.disputed > MOST_DISPUTES_LISTED:
        text += f" The CSV file lists the first {MOST_DISPUTES_LISTED:,}."
    blocks: list[Block] = [chart([matrix_view(labels, shares, hover, scale)]), Text(text)]
    if tally.disputes:
        examples = tally.disputes[0].head(_EXAMPLES).fillna("").astype(str)
        table = Table(list(examples.columns), examples.to_numpy().tolist())
        blocks.append(Group([table], "folded", f"The first {counted(len(examples), 'such read')}"))
    return blocks

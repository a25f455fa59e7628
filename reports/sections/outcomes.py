"""What became of the reads: outcomes, where misses fall, pairs and contaminants."""

from typing import Any

import numpy as np

from alignbench_core.measures.definitions.contaminants import FALSE_MAPPING_RATE, STRAY_READ_RATE
from alignbench_core.measures.definitions.pairs import PAIR_HIT_RATE
from alignbench_core.measures.definitions.placement import HIT_RATE
from alignbench_core.measures.placement.outcomes import DROPPED, OUTCOMES, WRONG
from reports.analysis import pooling
from reports.analysis.findings import Findings, SameReads
from reports.analysis.results import ContigMap, Dataset
from reports.page.blocks import Block, Text, Value, View, chart
from reports.page.charts import along_genome, bars, rule
from reports.page.common import by_dataset, by_setting, count, estimates, names
from reports.style import OUTCOME_COLOURS
from reports.text import MISSING, counted, listed, percent


@by_dataset(
    "Outcomes",
    "A read is correct if it is placed at its origin, and equivalent if it is placed elsewhere "
    "but fits there as well (a repeat). Any other placement is wrong.",
)
def outcomes(findings: Findings) -> list[Block]:
    dataset, order = findings.dataset, findings.order
    if not (dataset.has(HIT_RATE.name) and order):
        return []
    ceiling = _repeat_ceiling(dataset)
    note = "No sign of repeats: the setting that fits most reads put none at an equivalent place."
    if ceiling < 1:
        note = (
            f"Repeats cap the hit rate at about {percent(ceiling, 1)} (dashed line): a read that "
            "fits several places equally well reaches its origin only by luck. The estimate comes "
            "from the setting with the highest fair hit rate."
        )
    views = [one for reads in findings.views for one in _outcome_views(findings, reads, ceiling)]
    return [chart(views), *[Text(note, "note")] * bool(np.isfinite(ceiling))] if views else []


def _outcomes_of(dataset: Dataset) -> tuple[str, ...]:
    return OUTCOMES if dataset.has(OUTCOMES[DROPPED]) else OUTCOMES[:DROPPED]


def _outcome_views(findings: Findings, reads: SameReads, ceiling: float) -> list[View]:
    if not (order := reads.among(findings.order)):
        return []
    counts = findings.tally.by_mapq[int(reads.is_first), order].sum(axis=1)
    labels, totals, traces = findings.dataset.labels(order), counts.sum(axis=1).clip(1), []
    gave_up = np.nan_to_num(pooling.total(findings.dataset, "gave_up")[order]) * (
        not reads.is_first
    )
    for outcome, own in zip(_outcomes_of(findings.dataset), counts.T):
        hover = [
            f"{label}\n{outcome}: {percent(n / total)} ({n:,} of {total:,})"
            + (f"\n{limit:,.0f} reached the work limit" if limit and outcome == "unmapped" else "")
            for label, n, total, limit in zip(labels, own, totals, gave_up)
        ]
        traces.append(bars(outcome, OUTCOME_COLOURS[outcome], 100 * own / totals, hover))
    layout: dict[str, Any] = {"barmode": "stack", "xaxis": {"title": "Reads (%)"}}
    misses = View(traces[WRONG:], dict(layout), f"misses only{reads.words}", labels)
    layout["xaxis"] = {"title": "Reads (%)", "range": [0, 100]}
    layout["shapes"] = [rule(100 * ceiling, "dash", "#111111")] * (ceiling < 1)
    return [View(traces, layout, f"every outcome{reads.words}", labels), misses]


def _repeat_ceiling(dataset: Dataset) -> float:
    """About the highest hit rate that repeats allow.

    A read that fits several places equally well goes to the right one only by luck. The setting
    that places most reads at a best fit shows how often the luck fails.
    """
    correct = pooling.total(dataset, "correct")[dataset.ranked]
    fitting = correct + pooling.total(dataset, "equivalent")[dataset.ranked]
    best = int(np.nan_to_num(fitting).argmax())
    return float(correct[best] / fitting[best]) if fitting[best] > 0 else np.nan


@by_dataset(
    "Where misses fall",
    "The share of reads from each stretch of the reference that were misplaced or not placed. One "
    "in an equally good copy of a repeat is no miss. An even floor comes from errors in the reads.",
)
def misses(findings: Findings) -> list[Block]:
    tally = findings.tally
    missed = [
        genome for genome, counts in tally.by_bin.items() if counts[findings.order, :, WRONG:].any()
    ]
    if not missed:
        return []
    views = [view for genome in missed for view in _miss_views(findings, genome)]
    widths = [f"{tally.bin_bases[genome]:,} bases{findings.on(genome)}" for genome in missed]
    most = np.nanmax(findings.dataset.matrix("reads")) // (1 + findings.dataset.paired)
    origins = counted(most, "distinct origin")
    note = f"Stretches of {listed(widths)}; {origins}{' on each' * (len(tally.by_bin) > 1)}."
    return [chart(views, "Setting"), Text(note, "note")]


def _miss_views(findings: Findings, genome: ContigMap) -> list[View]:
    by_bin, width = findings.tally.by_bin[genome], findings.tally.bin_bases[genome]
    starts = np.arange(by_bin.shape[1]) * width
    reads = by_bin[findings.order].sum(axis=(0, 2))
    starts, filled = starts[reads > 0], reads > 0
    places = [f"from {genome.place(start)}" for start in starts.tolist()]
    layout = along_genome(findings, genome)
    upward = {"title": "Reads missed (%)", "rangemode": "nonnegative"}
    layout |= {"barmode": "stack", "height": 300, "yaxis": upward}
    views = []
    for standing in findings.standings:
        counts, traces = by_bin[standing.setting][filled], []
        for column, outcome in list(enumerate(_outcomes_of(findings.dataset)))[WRONG:]:
            seen = np.flatnonzero(counts[:, column])
            part, whole = counts[seen, column], counts[seen].sum(axis=1)
            hover = [f"{places[i]}\n{n:,} of {m:,} {outcome}" for i, n, m in zip(seen, part, whole)]
            upright = {"orientation": "v", "x": starts[seen] + width // 2, "y": 100 * part / whole}
            trace = bars(outcome, OUTCOME_COLOURS[outcome], part, hover)
            traces.append(trace | upright | {"width": 0.9 * width})
        views.append(
            View(
                traces, layout, findings.dataset.full_label(standing.setting) + findings.on(genome)
            )
        )
    return views


@by_dataset("Pairs", "A pair is correct when both of its mates are.")
def pairs(findings: Findings) -> list[Block]:
    dataset, order = findings.dataset, findings.order
    if not (dataset.has(PAIR_HIT_RATE.name) and order):
        return []
    counted_as = {"Both mates correct": "pairs_correct", "One mate only": "pairs_half_correct"}
    counts = {
        header: map(count, pooling.total(dataset, column)[order])
        for header, column in (counted_as | {"Pairs": "pairs"}).items()
    }
    rates = estimates(findings, [pooling.fair(dataset, PAIR_HIT_RATE)], order)
    return [by_setting(names(findings, order), rates, counts)]


@by_dataset(
    "Reads that belong nowhere",
    "Contaminants do not come from the reference, and should stay unmapped. A read without an "
    "origin is of the sample, from a stretch that the reference has no single copy of. It is a "
    "stray read if it is placed with confidence. Neither kind has a part in any hit rate.",
)
def contaminants(findings: Findings) -> list[Block]:
    dataset, order, columns = findings.dataset, findings.order, dict[str, Any]()
    for measure, header in (
        (FALSE_MAPPING_RATE, "Contaminants mapped"),
        (STRAY_READ_RATE, "Stray reads"),
    ):
        if order and measure in findings.tally.measures:
            part, whole = (pooling.total(dataset, one.name)[order] for one in measure.counts)
            columns |= estimates(findings, [measure], order)
            columns[header] = [
                Value(f"{n:,.0f} of {m:,.0f}" if n >= 0 else MISSING, n)
                for n, m in zip(part, whole)
            ]
    return [by_setting(names(findings, order), columns)] if columns else []

"""What became of the reads: outcomes, where misses fall, pairs and contaminants."""

from typing import Any

import numpy as np

from alignbench_core.measures.definitions.contaminants import FALSE_MAPPING_RATE
from alignbench_core.measures.definitions.pairs import PAIR_HIT_RATE
from alignbench_core.measures.definitions.placement import HIT_RATE
from alignbench_core.measures.placement.outcomes import OUTCOMES
from reports.analysis import pooling
from reports.analysis.findings import Findings
from reports.analysis.results import ContigMap, Dataset
from reports.page.blocks import Block, Table, Text, Value, View, chart
from reports.page.charts import along_genome, bars, rule
from reports.page.common import by_dataset, by_setting, count, measured
from reports.style import OUTCOME_COLOURS
from reports.text import counted, interval_text, listed, percent


@by_dataset(
    "Outcomes",
    "A read is correct if it is placed at its origin, and equivalent if it is placed elsewhere "
    "but fits there as well (a repeat). Any other placement is wrong.",
)
def outcomes(findings: Findings) -> list[Block]:
    dataset, order = findings.dataset, findings.order
    if not (dataset.has(HIT_RATE.name) and order):
        return []
    reads = pooling.total(dataset, "reads")[order]
    gave_up = np.nan_to_num(pooling.total(dataset, "gave_up")[order])
    traces = []
    for outcome in OUTCOMES:
        counts = pooling.total(dataset, outcome)[order]
        hover = [
            f"{label}\n{outcome}: {percent(n / total)} ({n:,.0f} of {total:,.0f})"
            + (f"\n{limit:,.0f} reached the work limit" if limit and outcome == "unmapped" else "")
            for label, n, total, limit in zip(findings.labels, counts, reads, gave_up)
        ]
        traces.append(bars(outcome, OUTCOME_COLOURS[outcome], 100 * counts / reads, hover))
    layout: dict[str, Any] = {"barmode": "stack", "xaxis": {"title": "Reads (%)"}}
    misses = View(traces[1:], dict(layout), "misses only", findings.labels)
    layout["xaxis"] = {"title": "Reads (%)", "range": [0, 100]}
    note = "No sign of repeats: the setting that fits most reads put none at an equivalent place."
    if (ceiling := _repeat_ceiling(dataset)) < 1:
        layout["shapes"] = [rule(100 * ceiling, "dash", "#111")]
        note = (
            f"Repeats cap the hit rate at about {percent(ceiling, 1)} (dashed line): a read that "
            "fits several places equally well reaches its origin only by luck. The estimate comes "
            "from the setting with the highest fair hit rate."
        )
    views = [View(traces, layout, "all reads", findings.labels), misses]
    return [chart(views), *[Text(note, "note")] * bool(np.isfinite(ceiling))]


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
    "The share of reads from each stretch of the reference that were not placed correctly. "
    "Peaks that all settings share point to repeats; an even floor, to errors in the reads.",
)
def misses(findings: Findings) -> list[Block]:
    tally = findings.tally
    missed = [
        genome for genome, counts in tally.by_bin.items() if counts[findings.order, :, 1:].any()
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
    layout |= {"barmode": "stack", "height": 300, "yaxis": {"title": "Reads missed (%)"}}
    views = []
    for standing in findings.standings:
        counts, traces = by_bin[standing.setting][filled], []
        for column, outcome in list(enumerate(OUTCOMES))[1:]:
            seen = np.flatnonzero(counts[:, column])
            part, whole = counts[seen, column], counts[seen].sum(axis=1)
            hover = [f"{places[i]}\n{n:,} of {m:,} {outcome}" for i, n, m in zip(seen, part, whole)]
            upright = {"orientation": "v", "x": starts[seen] + width // 2, "y": 100 * part / whole}
            trace = bars(outcome, OUTCOME_COLOURS[outcome], part, hover)
            traces.append(trace | upright | {"width": 0.9 * width})
        views.append(View(traces, layout, standing.label + findings.on(genome)))
    return views


@by_dataset("Pairs", "A pair is correct when both of its mates are.")
def pairs(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    if not (dataset.has(PAIR_HIT_RATE.name) and findings.standings):
        return []
    names, order = ("pairs", "pairs_correct", "pairs_half_correct"), findings.order
    total, both, one = (pooling.total(dataset, name)[order] for name in names)
    counts = {"Pair hit rate": both, "One mate only": one, "Neither": total - both - one}
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = {header: own / total for header, own in counts.items()}
    shares["Hit rate of mates"] = [findings.estimate(HIT_RATE, setting)[0] for setting in order]
    columns = {header: [measured(HIT_RATE, share) for share in shares[header]] for header in shares}
    return [by_setting(findings.labels, columns, {"Pairs": map(count, total)})]


@by_dataset(
    "Contaminants",
    "These reads do not come from the reference and should stay unmapped. They have no part "
    "in any hit rate. The false-mapping rate is given with its 95% interval.",
)
def contaminants(findings: Findings) -> list[Block]:
    dataset, tally = findings.dataset, findings.tally
    if FALSE_MAPPING_RATE not in tally.measures:
        return []
    rates = pooling.pooled(dataset, HIT_RATE)

    def row(setting: int) -> dict[str, str | Value]:
        mapped, total = (int(own.sum()) for own in tally.sums.ratio(FALSE_MAPPING_RATE, [setting]))
        rate, interval = findings.estimate(FALSE_MAPPING_RATE, setting)
        return {
            "Setting": dataset.settings[setting],
            "False-mapping rate": measured(FALSE_MAPPING_RATE, rate, interval_text(interval)),
            "Mapped": Value(f"{mapped:,} of {total:,}", mapped),
            "Hit rate of other reads": measured(HIT_RATE, rates[setting]),
        }

    return [Table.of(map(row, findings.order or dataset.ranked))]

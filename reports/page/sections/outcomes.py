"""What became of the reads: outcomes, where misses fall, pairs and contaminants."""

from typing import Any

import numpy as np

from alignbench_core.measures.definitions.contaminants import FALSE_MAPPING_RATE
from alignbench_core.measures.definitions.pairs import PAIR_HIT_RATE
from alignbench_core.measures.definitions.placement import HIT_RATE
from alignbench_core.measures.placement.outcomes import OUTCOMES
from reports.analysis import pooling
from reports.analysis.findings import Findings, repeat_ceiling
from reports.analysis.genomes import Genome
from reports.page.blocks import Block, Section, Table, Text, Value, View, chart
from reports.page.sections.charts import bars
from reports.page.sections.common import by_dataset, count, measured
from reports.style import GREY, OUTCOME_COLOURS
from reports.text import counted, interval_text, listed, percent

_MOST_CONTIGS_MARKED = 30


def outcomes(found: list[Findings]) -> Section:
    introduction = (
        "A read is correct if it is placed at its origin, and equivalent if it is placed elsewhere "
        "but fits there as well (a repeat). Any other placement is wrong."
    )
    return by_dataset("Outcomes", introduction, found, _outcomes)


def _outcomes(findings: Findings) -> list[Block]:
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
    if (ceiling := repeat_ceiling(dataset)) < 1:
        layout["shapes"] = [_rule(100 * ceiling, "#111", "dash")]
        note = (
            f"Repeats cap the hit rate at about {percent(ceiling, 1)} (dashed line): a read that "
            "fits several places equally well reaches its origin only by luck. The estimate comes "
            "from the setting with the highest fair hit rate."
        )
    views = [View(traces, layout, "all reads", findings.labels), misses]
    return [chart(views), *[Text(note, "note")] * bool(np.isfinite(ceiling))]


def _rule(x: float, colour: str, dash: str) -> dict[str, Any]:
    line = {"color": colour, "width": 1, "dash": dash}
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line}


def genome_layout(genome: Genome) -> dict[str, Any]:
    """An x axis along the whole reference, in bases, with the contigs' borders if they are few."""
    borders = list(genome.offsets[1:-1]) if len(genome.contigs) <= _MOST_CONTIGS_MARKED else []
    title = "Position (bases)" if len(genome.contigs) == 1 else "Position, contigs end to end"
    return {
        "xaxis": {"title": title, "range": [0, genome.length], "tickformat": "~s"},
        "shapes": [_rule(border, GREY, "dot") for border in borders],
    }


def misses(found: list[Findings]) -> Section:
    introduction = (
        "The share of reads from each stretch of the reference that were not placed correctly. "
        "Peaks that all settings share point to repeats; an even floor, to errors in the reads."
    )
    return by_dataset("Where misses fall", introduction, found, _misses)


def _misses(findings: Findings) -> list[Block]:
    tally = findings.tally
    missed = [
        genome for genome, counts in tally.by_bin.items() if counts[findings.order, :, 1:].any()
    ]
    if not missed:
        return []
    views = [view for genome in missed for view in _miss_views(findings, genome)]
    widths = [f"{tally.bin_bases[genome]:,} bases{findings.on(genome)}" for genome in missed]
    origins = counted(
        np.nanmax(findings.dataset.matrix("reads")) // (1 + findings.dataset.paired),
        "distinct origin",
    )
    note = f"Stretches of {listed(widths)}; {origins}{' on each' * (len(tally.by_bin) > 1)}."
    return [chart(views, "Setting"), Text(note, "note")]


def _miss_views(findings: Findings, genome: Genome) -> list[View]:
    by_bin, width = findings.tally.by_bin[genome], findings.tally.bin_bases[genome]
    starts = np.arange(by_bin.shape[1]) * width
    reads = by_bin[findings.order].sum(axis=(0, 2))
    starts, filled = starts[reads > 0], reads > 0
    places = [f"from {genome.place(start)}" for start in starts.tolist()]
    layout = genome_layout(genome)
    layout["xaxis"]["title"] += findings.on(genome)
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


def pairs(found: list[Findings]) -> Section:
    introduction = "A pair is correct when both of its mates are."
    return by_dataset("Pairs", introduction, found, _pairs)


def _pairs(findings: Findings) -> list[Block]:
    dataset = findings.dataset
    if not (dataset.has(PAIR_HIT_RATE.name) and findings.standings):
        return []
    total, both = pooling.total(dataset, "pairs"), pooling.total(dataset, "pairs_correct")
    if dataset.has("pairs_half_correct"):
        one = pooling.total(dataset, "pairs_half_correct")
    else:  # in older results, every read of a pair has a mate that counts
        one = pooling.total(dataset, "correct") - 2 * both
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.stack([both, one, total - both - one], axis=1) / total[:, None]
    rows: list[list[str | Value]] = [
        [
            standing.label,
            *(measured(PAIR_HIT_RATE, share) for share in shares[standing.setting]),
            measured(HIT_RATE, findings.estimate(HIT_RATE, standing.setting)[0]),
            count(total[standing.setting]),
        ]
        for standing in findings.standings
    ]
    headers = ["Setting", "Pair hit rate", "One mate only", "Neither", "Hit rate of mates", "Pairs"]
    return [Table(headers, rows)]


def contaminants(found: list[Findings]) -> Section:
    introduction = (
        "These reads do not come from the reference and should stay unmapped. They have no part "
        "in any hit rate. The false-mapping rate is given with its 95% interval."
    )
    return by_dataset("Contaminants", introduction, found, _contaminants)


def _contaminants(findings: Findings) -> list[Block]:
    dataset, tally = findings.dataset, findings.tally
    if FALSE_MAPPING_RATE not in tally.measures:
        return []
    rates = pooling.pooled(dataset, HIT_RATE)
    rows: list[list[str | Value]] = []
    for setting in findings.order or dataset.ranked:
        mapped, total = (int(own.sum()) for own in tally.sums.ratio(FALSE_MAPPING_RATE, [setting]))
        rate, interval = findings.estimate(FALSE_MAPPING_RATE, setting)
        rows.append(
            [
                dataset.settings[setting],
                measured(FALSE_MAPPING_RATE, rate, interval_text(interval)),
                Value(f"{mapped:,} of {total:,}", mapped),
                measured(HIT_RATE, rates[setting]),
            ]
        )
    return [Table(["Setting", "False-mapping rate", "Mapped", "Hit rate of other reads"], rows)]

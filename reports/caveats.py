"""What a reader must know beside an answer: what it could not go by, and where the best is weak."""

import math
from collections.abc import Iterator

import numpy as np

from alignbench_core.measures import table
from alignbench_core.measures.declarations import ORIGIN, Measure, Need
from reports.analysis import pooling
from reports.analysis.findings import Findings, Standing, by_speed
from reports.analysis.results import Dataset, processors
from reports.domain import DOMAINS
from reports.text import ROUGH, counted, duration, listed, percent, points
from reports.units import named, written

UNEVEN_CLOCKS = (
    "An installed tool's time includes reading FASTQ and writing SAM, and a built-in's here does "
    "not. Run the sweep again to time them alike."
)
# Timings of the same work differ by about this factor from one run to the next.
TIMING_NOISE = 1.1
# A time that was too short to measure is still not off by more than this factor.
_ROUGH_NOISE = 2.0


def of_ranking(findings: Findings, equals: list[Standing]) -> list[str]:
    """`equals` are the best, and those that are as good."""
    dataset = findings.dataset
    return [
        *(caveat for domain in DOMAINS.loaded for caveat in domain.caveats(findings)),
        *_on_measures(findings),
        *_on_dropping(findings),
        *_on_lacking(findings),
        *_displaced_leader(findings),
        *_where_behind(findings),
        *_on_speed(dataset, equals),
        *[UNEVEN_CLOCKS] * dataset.uneven_clocks,
        *_unfinished(dataset),
    ]


def without_ranking(findings: Findings) -> list[str]:
    """Why no setting is ranked."""
    dataset, cause = findings.dataset, "no read of this data set has an origin"
    if dataset.lacks_reads:
        cause = "the unmapped reads are missing, so every rate is too high. Give them with --reads"
    elif not len(dataset.ranked):
        cause = f"for each of them, {listed(list(dict.fromkeys(dataset.barred.values())))}"
    return [f"No setting is ranked: {cause}.", *_unfinished(dataset)]


def why_unranked(dataset: Dataset, setting: int) -> str:
    """With how it did on the points that it finished."""
    if setting in dataset.ranked:
        return "there is no measure to go by"
    if barred := dataset.barred.get(dataset.settings[setting]):
        return barred
    done, measure = dataset.ok[setting] & dataset.common_points, pooling.headline(dataset)
    states = dataset.status[setting, ~done & (dataset.common_points | ~dataset.ok.any())]
    detail = listed(sorted(set(states))).replace("timeout", "timed out")
    rates = pooling.pooled(dataset, measure, done)
    if done.any() and np.isfinite(rates[setting]) and len(dataset.ranked):
        best = measure.direction * np.fmax.reduce(measure.direction * rates[dataset.ranked])
        detail += (
            f" at {counted(len(states), 'point')}; on the rest, {percent(rates[setting])} "
            f"against at best {percent(best)} for those ranked"
        )
    return detail


def _unfinished(dataset: Dataset) -> Iterator[str]:
    if lost := int(np.isin(dataset.status, ("pending", "failed", "timeout")).sum()):
        cells = counted(len(dataset.cells), "cell")
        yield f"{lost:,} of {cells} failed, timed out or have not run, and have no part in this."


def _on_measures(findings: Findings) -> Iterator[str]:
    """What the answer could not go by."""
    dataset, ranking, objective = findings.dataset, findings.ranking, findings.objective
    if (
        asked := table.shares(dataset.objective).get(dataset.objective)
    ) and asked.plain is not objective.plain:
        cause = "cannot decide between these settings" if dataset.has(asked.name) else None
        lack = f"The objective, {asked.name}, {cause}" if cause else None
        lack = lack or f"No setting has the objective, {asked.name}, on these reads"
        yield f"{lack}, so they are ranked by {objective.words}."
    used = [measure.plain.name for measure in ranking.deciding]
    if not (dataset.matrix("correct" if dataset.has_truth else "mapped") > 0).any():
        how = " correctly" * dataset.has_truth
        yield f"No setting placed any read{how}, so none can be recommended."
    if not dataset.has_truth and all(one.by is ORIGIN for one in ranking.deciding):
        yield (
            "The origin of these reads is unknown, so accuracy cannot be measured: what is aligned "
            "need not be aligned correctly."
        )
        if "aligned_base_rate" not in used:
            yield (
                "Aligned bases were not measured, which takes CIGARs. The share of reads mapped "
                "flatters a setting that aligns only a part of each."
            )
    elif not pooling.keep_same_reads(dataset) and objective.by is not ORIGIN:
        yield (
            "The pipelines drop or trim different reads, so the measures of reads decide nothing: "
            f"{objective.words} says whether that was good."
        )
    elif dataset.has_truth and not (findings.results.remark or dataset.lacks_reads):
        lacked = [one for one in table.headline() if one.name not in used and is_usual(one)]
        lacked = [measure for measure in lacked if measure.special_needs <= dataset.special_needs]
        if "base_accuracy" in used:  # then the reads have none of these, which is no shortcoming
            lacked = [one for one in lacked if not one.special_needs and one.name != "indel_recall"]
        if lacked:
            yield (
                f"The answer leaves out {named(lacked)}: the truth or the alignments lack the "
                "CIGARs or MAPQs for that."
            )


def _on_dropping(findings: Findings) -> Iterator[str]:
    dataset, objective = findings.dataset, findings.objective
    if objective.by is ORIGIN and not pooling.keep_same_reads(dataset):
        yield (
            f"The pipelines drop or trim different reads. Ranked by {objective.words}, a dropped "
            "read counts as not placed, and a base cut from the genome as not aligned. With "
            "calling, the calls would decide."
        )


def is_usual(measure: Measure) -> bool:
    """Whether it needs nothing that an experiment must ask for."""
    return measure.by is ORIGIN and not {Need.CONTAMINANTS, Need.WHOLE_TRUTH} & {*measure.needs}


def _on_lacking(findings: Findings) -> Iterator[str]:
    dataset, ranking = findings.dataset, findings.ranking
    lacking: dict[tuple[str, str], list[str]] = {}
    for standing in findings.standings:
        own = [one for one in ranking.deciding if not ranking.has(one, standing.setting)]
        for domain in DOMAINS.loaded:
            own = [one for one in own if not domain.explains_lack(findings, standing.setting, one)]
        if own:
            cause = "whose output lacks the CIGARs or MAPQs for that"
            if dataset.limits[standing.setting] and all(one.by is not ORIGIN for one in own):
                cause = "whose coverage max_reads cuts"
            lacking.setdefault((named(own), cause), []).append(standing.label)
    for (measures, cause), labels in lacking.items():
        yield (
            f"{measures[0].upper()}{measures[1:]} cannot be measured for {listed(labels, 3)}, "
            f"{cause}. A setting that lacks a deciding measure is never called as good."
        )


def _displaced_leader(findings: Findings) -> Iterator[str]:
    """Why the setting with the best value of the objective is not the best."""
    ranking, objective, best = findings.ranking, findings.objective, findings.standings[0]
    leader = max(
        findings.standings, key=lambda one: np.nan_to_num(objective.direction * one.rate, nan=-1)
    )
    test = ranking.compare(objective, leader.setting, best.setting)
    if not test or test.lead <= 0 or leader.setting in ranking.unfit:
        return
    if not ranking.tests(objective).as_good[best.setting, leader.setting]:
        cause = f"that is on the {findings.dataset.limit_text(leader.setting)}, and may be chance"
    elif worse := ranking.worse_on(leader.setting, best.setting):
        cause = f"that is within the margin, so {worse[0].words} decided"
    else:
        cause = f"{best.label} is shown to be as good on that, and the reverse is not on all others"
    lead = points(test.lead, signed=False)
    yield f"{leader.label} is {lead} points ahead on {objective.words}, but {cause}."


def _behind(findings: Findings) -> Iterator[tuple[Measure, Standing, str]]:
    """For each deciding measure, the first setting that the best is worse than, and by what."""
    ranking, (best, *others) = findings.ranking, findings.standings
    for measure in ranking.deciding:
        ahead = (one for one in others if ranking.tests(measure).worse[best.setting, one.setting])
        if rival := next(ahead, None):
            shared = ranking.sums.shared(measure, best.setting, rival.setting)
            ours, theirs = (written(measure, value) for value in shared)
            yield measure, rival, f"{ours} against {theirs} for {rival.label}"


def price(findings: Findings) -> str:
    """What must stand beside the choice itself."""
    if not (behind := list(_behind(findings))):
        return ""
    (first, _, values), *others = behind
    also = f", and on {listed([one.words for one, *_ in others], 3)}" * bool(others)
    return f"But {findings.labels[0]} is itself worse on {first.words} ({values}){also}."


def _where_behind(findings: Findings) -> Iterator[str]:
    best = findings.standings[0]
    for measure, rival, values in _behind(findings):
        worse = findings.ranking.worse_on(rival.setting, best.setting)
        though = f", though that is worse on {named(worse)}" * bool(worse)
        yield f"{best.label} is clearly behind on {measure.words}: {values}{though}."


def _on_speed(dataset: Dataset, equals: list[Standing]) -> Iterator[str]:
    """Reasons to doubt which of them is the fastest."""
    if len(equals) < 2 or not dataset.is_timed:
        return
    if untimed := [one.label for one in equals if math.isnan(one.seconds)]:
        yield (
            f"No setting can be called fastest: the reads of {listed(untimed, 3)} were {ROUGH}. "
            "Use more reads."
        )
        return
    doubts, (first, second, *_) = [], by_speed(equals)
    close = [one for one in equals if one.seconds < _ROUGH_NOISE * first.seconds]
    if (len(close) > 1 or first.rough_time) and (rough := [s.label for s in close if s.rough_time]):
        doubts.append(f"The reads of {listed(rough, 3)} were {ROUGH}: use more to be sure of it.")
    if len(processors(dataset.cells)) > 1:
        doubts.append("The times come from different processors.")
    reads = dataset.rows[:, dataset.common_points].sum(axis=1).clip(1)
    slowest, quickest = (pooling.total(dataset, f"cpu_seconds_{e}") / reads for e in ("max", "min"))
    overlap = not dataset.has_pipelines and slowest[first.setting] >= quickest[second.setting]
    if overlap or second.seconds < TIMING_NOISE * first.seconds:
        doubts.append(f"{second.label} is about as fast, at {duration(second.seconds)} a read.")
    if doubts:
        yield " ".join(["The order by speed is uncertain.", *doubts])

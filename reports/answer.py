"""The answer for a data set: the best setting, the fastest that is no worse, and the caveats."""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alignbench_core.measures import table
from alignbench_core.measures.declarations import ORIGIN
from alignbench_core.measures.definitions.placement import FAIR_HIT_RATE, HIT_RATE
from reports.analysis import pooling
from reports.analysis.findings import Findings, Standing, by_speed
from reports.analysis.results import Dataset, Results, processors
from reports.domain import DOMAINS
from reports.text import ROUGH, as_sentence, counted, duration, listed, p_text, percent
from reports.units import named, written

NO_RESULT = "No cell of this data set finished."
UNEVEN_CLOCKS = (
    "An installed tool's time includes reading FASTQ and writing SAM, and a built-in's here does "
    "not. Run the sweep again to time them alike."
)
# Timings of the same work differ by about this factor from one run to the next.
TIMING_NOISE = 1.1
# A time that was too short to measure is still not off by more than this factor.
_ROUGH_NOISE = 2.0


class Answer(NamedTuple):
    """`fastest` is the best itself if none of its equals is faster, and None without times."""

    best: Standing | None
    fastest: Standing | None
    caveats: list[str]


def answer_of(findings: Findings) -> Answer:
    dataset, standings = findings.dataset, findings.standings
    general = [*_unranked(findings), *map(as_sentence, dataset.remarks)]
    if not standings:
        none = "No read of this data set has an origin, so there is nothing to rank by."
        return Answer(None, None, [none, *general])
    best, equals = standings[0], [standing for standing in standings if standing.tied]
    untimed = [standing.label for standing in equals if math.isnan(standing.seconds)]
    fastest = None if untimed else by_speed(equals)[0]
    caveats = [
        *(caveat for domain in DOMAINS.loaded for caveat in domain.caveats(findings)),
        *_lead_among_copies(findings),
        *_on_measures(findings),
        *_unproven_lead(findings),
        *_where_behind(findings),
    ]
    for standing in dict.fromkeys(filter(None, [best, fastest])):
        if limit := dataset.limit_text(standing.setting):
            caveats.append(
                f"{standing.label} aligned only the {limit}, so its tests can show less than those "
                "of the other settings."
            )
    if untimed and dataset.is_timed and len(equals) > 1:
        caveats.append(
            f"No setting can be called fastest: the reads of {listed(untimed, 3)} were {ROUGH}. "
            "Use more reads."
        )
    elif not untimed:
        caveats += _timing_doubts(dataset, by_speed(equals))
    caveats += [UNEVEN_CLOCKS] * dataset.uneven_clocks
    return Answer(best, fastest, [*caveats, *general])


def answer_json(results: Results, found: list[Findings]) -> bytes:
    """The content of `answer.json`. Its caveats include those at the top of the page."""
    by_name, entries = {findings.dataset.name: findings for findings in found}, []
    for dataset in results.datasets:
        findings = by_name.get(dataset.name)
        best, fastest, caveats = answer_of(findings) if findings else (None, None, [NO_RESULT])
        caveats[:0] = _how_decided(findings) if findings and best else []
        said = "\n".join(dataset.cells["remarks"].dropna())
        caveats += [as_sentence(remark) for remark in results.early_remarks if remark in said]
        caveats += [*_unfinished(dataset), *filter(None, [results.remark])]
        objective = findings.objective.name if findings else dataset.objective
        entries.append(
            {
                "dataset": dataset.name,
                "objective": objective or pooling.headline(dataset).name,
                "best": best and best.label,
                "fastest": fastest and fastest.label,
                "caveats": caveats,
            }
        )
    return (json.dumps(entries, indent=1, ensure_ascii=False) + "\n").encode("utf-8", "replace")


def objective_leader(findings: Findings) -> Standing:
    """The setting with the best value of the objective, of those with as many reads as the best."""
    reach, direction = findings.ranking.sums.reach, findings.objective.direction
    alike = (
        s for s in findings.standings if reach[s.setting] == reach[findings.standings[0].setting]
    )
    return max(alike, key=lambda standing: direction * standing.rate)


def _how_decided(findings: Findings) -> Iterator[str]:
    """What the page's first sentences say, for those who read only the terminal or the JSON."""
    objective, (best, *others) = findings.objective, findings.standings
    if tied := [one.label for one in others if one.tied]:
        yield f"It is a tie with {listed(tied, 4)}: no worse on any headline measure."
    leader = objective_leader(findings)
    is_close = objective.direction * (leader.rate - best.rate) <= objective.margin
    if leader is not best and leader.shortcomings and is_close:
        yield (
            f"{leader.label} leads on {objective.words}, by {written(objective, leader.rate)} "
            f"to {written(objective, best.rate)}. That is within the margin, so "
            f"{named(leader.shortcomings[:1])} decided."
        )


def _unfinished(dataset: Dataset) -> Iterator[str]:
    if lost := int(np.isin(dataset.status, ("pending", "failed", "timeout")).sum()):
        cells = counted(len(dataset.cells), "cell")
        yield f"{lost:,} of {cells} failed, timed out or have not run, and have no part in this."


def _on_measures(findings: Findings) -> Iterator[str]:
    """What the answer could not go by."""
    dataset, ranking, objective = findings.dataset, findings.ranking, findings.objective
    if dataset.objective not in (None, objective.name):
        yield (
            f"No setting has the objective, {dataset.objective}, on these reads, so they are "
            f"ranked by {objective.words}."
        )
    used = [measure.name for measure in ranking.deciding]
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
    elif dataset.has_truth and not findings.results.remark:
        lacked = [measure for measure in table.headline() if measure.name not in used]
        lacked = [measure for measure in lacked if measure.by is ORIGIN]  # those are asked for
        lacked = [measure for measure in lacked if measure.special_needs <= dataset.special_needs]
        if "base_accuracy" in used:  # then the reads have none of these, which is no shortcoming
            lacked = [one for one in lacked if not one.special_needs and one.name != "indel_recall"]
        if lacked:
            yield (
                f"The answer leaves out {named(lacked)}: the truth or the alignments lack the "
                "CIGARs or MAPQs for that."
            )
    lacking: dict[tuple[str, str], list[str]] = {}
    for standing in findings.standings:
        own = [one for one in ranking.deciding if math.isnan(ranking.value(one, standing.setting))]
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
            f"{cause}. A setting that lacks a deciding measure ranks after its equals that have it."
        )


def _unproven_lead(findings: Findings) -> Iterator[str]:
    """A setting that is well ahead on the objective, and lost on a later measure."""
    objective, (best, *others) = findings.objective, findings.standings
    leads = [
        (objective.direction * test.difference, test.p_value, one)
        for one in others
        if (test := one.against_best) and not test.significant and not one.tied
    ]
    if not leads:
        return
    lead, p_value, rival = max(leads, key=lambda found: found[0])
    if lead > objective.margin:
        ours, theirs = findings.ranking.sums.shared(objective, [best.setting], [rival.setting])
        yield (
            f"{rival.label} is ahead of {best.label} on the objective, {objective.words}: "
            f"{written(objective, theirs.value)} against {written(objective, ours.value)}. That "
            f"is not significant ({p_text(p_value)}), so {named(rival.shortcomings)} decided. "
            f"{objective.by.more} may reverse the answer."
        )


def _lead_among_copies(findings: Findings) -> Iterator[str]:
    """A lead in hit rate that is gone once every equally good copy of a repeat counts as a hit."""
    ranking, (best, *others) = findings.ranking, findings.standings
    fair, reach = pooling.pooled(findings.dataset, FAIR_HIT_RATE), ranking.sums.reach
    for rival in others:
        is_beaten = rival.shortcomings[:1] == (HIT_RATE,)
        is_alike = reach[rival.setting] == reach[best.setting]
        if is_beaten and is_alike and fair[best.setting] - fair[rival.setting] <= HIT_RATE.margin:
            yield (
                f"{best.label} beats {rival.label} on hit rate only in its choice among equally "
                "good copies of repeats: its fair hit rate is "
                f"{written(FAIR_HIT_RATE, fair[best.setting])} against "
                f"{written(FAIR_HIT_RATE, fair[rival.setting])}. Mates can earn such a lead. So "
                "can always taking the first copy, if the reads come from only part of the genome."
            )
            return


def _where_behind(findings: Findings) -> Iterator[str]:
    """For each deciding measure, the first setting that the best is worse than."""
    ranking, (best, *others) = findings.ranking, findings.standings
    for measure in ranking.deciding:
        ahead = (one for one in others if ranking.is_worse(measure, best.setting, one.setting))
        if rival := next(ahead, None):
            ours, theirs = ranking.sums.shared(measure, [best.setting], [rival.setting])
            price = f", though that is worse on {named(rival.shortcomings)}"
            yield (
                f"{best.label} is clearly behind on {measure.words}: "
                f"{written(measure, ours.value)} against {written(measure, theirs.value)} "
                f"for {rival.label}{price * (not rival.tied)}."
            )


def _timing_doubts(dataset: Dataset, contenders: list[Standing]) -> list[str]:
    """Reasons to doubt that the first of the contenders is the fastest."""
    if len(contenders) < 2:
        return []
    doubts, (first, second, *_) = [], contenders
    close = [one for one in contenders if one.seconds < _ROUGH_NOISE * first.seconds]
    if (len(close) > 1 or first.rough_time) and (rough := [s.label for s in close if s.rough_time]):
        doubts.append(f"The reads of {listed(rough, 3)} were {ROUGH}: use more to be sure of it.")
    if len(processors(dataset.cells)) > 1:
        doubts.append("The times come from different processors.")
    reads = dataset.rows[:, dataset.common_points].sum(axis=1).clip(1)
    slowest, quickest = (pooling.total(dataset, f"cpu_seconds_{e}") / reads for e in ("max", "min"))
    overlap = slowest[first.setting] >= quickest[second.setting]
    if overlap or second.seconds < TIMING_NOISE * first.seconds:
        doubts.append(f"{second.label} is about as fast, at {duration(second.seconds)} a read.")
    return [" ".join(["The order by speed is uncertain.", *doubts])] * bool(doubts)


def _unranked(findings: Findings) -> list[str]:
    dataset, measure, left_out = findings.dataset, findings.objective, []
    for setting in np.setdiff1d(np.arange(len(dataset.settings)), dataset.ranked):
        done = dataset.ok[setting] & dataset.common_points
        states = dataset.status[setting, dataset.common_points & ~done]
        detail = listed(sorted(set(states))).replace("timeout", "timed out")
        rates = pooling.pooled(dataset, measure, done)
        if done.any() and np.isfinite(rates[setting]):
            best = measure.direction * np.fmax.reduce(measure.direction * rates[dataset.ranked])
            detail += (
                f" at {counted(len(states), 'point')}; on the rest, {percent(rates[setting])} "
                f"against at best {percent(best)} for those ranked"
            )
        left_out.append(f"{dataset.settings[setting]} ({detail})")
    return [f"Not ranked: {listed(left_out)}."] * bool(left_out)

"""The first screen: the choice, how sure it is, and its command. Then the evidence."""

import math

import numpy as np
from markupsafe import Markup

from alignbench_core.measures.verdicts import AS_GOOD, UNDECIDED, VERDICTS, WORSE
from reports.analysis import pooling
from reports.analysis.findings import Findings, Standing, by_speed
from reports.analysis.results import Dataset, Results, processors
from reports.answer import SAFE, Answer, commands_of
from reports.caveats import TIMING_NOISE
from reports.domain import DOMAINS
from reports.page.blocks import Block, Command, Group, Section, Text, sentence
from reports.page.common import by_setting, estimates, names, table_note, times
from reports.sections import record
from reports.text import as_sentence, counted, duration, listed, merged, rough_number
from reports.verdicts import margin_text, open_tests, shortfall_text

_LEADING, _MOST_NAMED = 6, 4


def answer(found: list[Findings], answers: list[Answer], remarks: int) -> Section:
    by_name = {findings.dataset.name: findings for findings in found}
    beside = [_others(answers[1:])] * bool(answers[1:])
    link = '<a href="#remarks">{}</a> on these results.'
    beside += [Text(sentence(link, counted(remarks, "remark")), "note")] * bool(remarks)
    cards = [
        card(by_name.get(one.dataset.name), one, one.dataset.name, beside * (one is answers[0]))
        for one in answers
    ]
    return Section("The answer", cards)


def remarks(results: Results) -> Section:
    """Each is said once, however many data sets and settings it concerns."""
    named = len(results.datasets) > 1
    later = merged((one.name * named, one.settings, one.remarks) for one in results.datasets)
    told = [*map(as_sentence, [*results.early_remarks, *later]), *filter(None, [results.remark])]
    if len(models := processors(results.cells)) > 1:
        told.append(record.hardware_warning(models))
    return Section("Remarks", [Text(text, "warning") for text in told])


def card(findings: Findings | None, own: Answer, title: str, beside: list[Text]) -> Group:
    """What stands `beside` the choice comes before the table, so that it is on the first screen."""
    warnings = [Text(caveat, "warning") for caveat in own.caveats]
    if not (findings and own.best):
        return Group([*warnings, *beside], "card", title)
    settings = [*findings.order[:_LEADING], findings.reference, (own.fastest or own.best).setting]
    settings = [one for one in findings.order if one in settings]
    dataset, more = findings.dataset, len(findings.order) > len(settings)
    table = by_setting(
        names(findings, settings),
        estimates(findings, pooling.summing_up(dataset), settings),
        times(findings, pooling.clock(dataset), settings) if dataset.is_timed else {},
    )
    note = table_note(findings)
    note.text += f" “Ranking” has all {len(findings.order):,} settings." * more
    notes = (text for domain in DOMAINS.loaded for text in domain.notes(findings))
    blocks: list[Block] = [
        Text(_choice(findings, own), "choice"),
        Text(_certainty(findings, own)),
        *[Text(own.price, "warning")] * bool(own.price),
        *(Text(text, "warning") for text in own.where_worse),
        *map(Command, own.commands[:1]),
        *beside,
        table,
        note,
        *map(Text, [*own.lines(UNDECIDED), *own.doubts, *own.lines(AS_GOOD, WORSE)]),
        *_speed(findings, own),
        *(Text(text) for text in notes if text not in own.caveats),
        *warnings,
        Text(_scope(dataset), "note"),
    ]
    if further := own.commands[1:]:
        blocks += [Text("On other reads of this data set, its command is:"), *map(Command, further)]
    return Group(blocks, "card", title)


def _others(answers: list[Answer]) -> Text:
    def choice(own: Answer) -> Markup:
        state = "" if own.is_clear or not own.best else " (undecided)"
        label = own.best.label if own.best else "no answer"
        return sentence("{}: <strong>{}</strong>{}", own.dataset.name, label, state)

    told = Markup("; ").join(map(choice, answers))
    return Text(sentence("On the other data set{}, {}.", "s" * bool(answers[1:]), told))


def _choice(findings: Findings, own: Answer) -> Markup:
    best, objective = findings.labels[0], findings.objective.words
    if own.against:
        groups = ((SAFE[one], own.having(one)) for one in (UNDECIDED, AS_GOOD, WORSE))
        told = Markup(" ").join(
            sentence("<strong>{}</strong> for {}.", word.capitalize(), listed(labels, _MOST_NAMED))
            for word, labels in groups
            if labels
        )
        return sentence("Is it safe to switch from {}? {}", own.against, told or "It has no rival.")
    if not own.rivals:
        return sentence("<strong>{}</strong> is the only setting.", best)
    if own.is_clear:
        return sentence("<strong>{}</strong> is the best, ranked by {}.", best, objective)
    return sentence("Undecided: <strong>{}</strong> leads, ranked by {}.", best, objective)


def _certainty(findings: Findings, own: Answer) -> str:
    """In a few words. The lines below the table have the rest."""
    ranking, reference, objective = findings.ranking, findings.reference, findings.objective
    if own.against:
        margin = margin_text(ranking.terms.margin(objective))
        more = ", and within the margin on every other headline measure"
        return (
            f"Yes means shown to be within {margin} points on {objective.words}"
            f"{more * bool(ranking.deciding[1:])}. {findings.labels[0]} ranks first:"
        )
    if own.is_clear:
        groups = ((verdict, own.having(verdict)) for verdict in VERDICTS)
        told = [f"{_subject(labels)} shown to be {verdict}" for verdict, labels in groups if labels]
        return f"This is settled: {', and '.join(told)}." if told else "Its command is:"
    text = f"{_subject(own.having(UNDECIDED))} not shown to be as good, nor to be worse."
    rivals = [one for one in findings.order[1:] if ranking.verdict(one, reference) == UNDECIDED]
    if rivals and (tests := open_tests(ranking, rivals[0], reference)):
        who = "It" if len(own.having(UNDECIDED)) == 1 else findings.dataset.settings[rivals[0]]
        gap = shortfall_text(tests[0])
        text += f" {who} could be up to {gap} points worse on {tests[0].measure.words}."
    return text


def _subject(labels: list[str]) -> str:
    if len(labels) > 2:
        return f"{len(labels):,} settings are"
    return f"{listed(labels)} {'are' if labels[1:] else 'is'}"


def _scope(dataset: Dataset) -> str:
    common = dataset.common_points
    reads, pairs, lost = (
        pooling.of_the_reads(dataset, dataset.matrix(name))[common]
        for name in ("reads", "pairs", "reads_without_origin")
    )
    text = counted(np.nansum(reads), "read")
    if 2 * np.nansum(pairs) == np.nansum(reads) > 0:
        text = f"{counted(np.nansum(pairs), 'pair')} ({text})"
    elif np.nansum(pairs):
        text += " in pairs" if (pairs > 0).all() else ", some paired,"
    text += f" and {np.nansum(lost):,.0f} without an origin" * bool(np.nansum(lost))
    text += " for each setting" + " that got all" * bool(dataset.limits.any())
    text += f", in {dataset.replicates:,} replicates" * (dataset.replicates > 1)
    if not dataset.axes:
        return text + "."
    spans = [
        f"{axis.column} {axis.values[0]} to {axis.values[-1]}"
        if axis.numbers is not None
        else f"{axis.column} ({listed(axis.values, 4)})"
        for axis in dataset.axes
    ]
    share = "" if common.all() else f"{len(np.unique(dataset.spot_of[common])):,} of the "
    return (
        f"{text}, pooled over {share}{counted(dataset.spots, 'point')} of {listed(spans)}. "
        "The best setting for one part of that range may differ."
    )


def _pace(standing: Standing) -> str:
    if not math.isfinite(standing.seconds):
        return ""
    return f", at {'roughly ' * standing.rough_time}{duration(standing.seconds)} a read"


def _speed(findings: Findings, own: Answer) -> list[Block]:
    best, fastest = findings.standings[0], own.fastest
    if not fastest or len(findings.standings) < 2:
        return []
    if fastest is not best:
        factor = best.seconds / fastest.seconds if fastest.seconds else math.nan
        gain = f", {rough_number(factor)} times as fast" if factor >= TIMING_NOISE else ""
        template = "<strong>{}</strong> is the fastest setting shown to be as good as {}{}{}."
        text = sentence(template, fastest.label, best.label, _pace(fastest), gain)
        return [Text(text, "lead"), *map(Command, commands_of(findings.dataset, fastest))]
    if (quickest := by_speed(findings.standings)[0]) is best:
        rough = any(one.rough_time or math.isnan(one.seconds) for one in findings.standings)
        return [
            Text(f"{best.label} takes the least time{', though some times are rough' * rough}.")
        ]
    faster = f"{quickest.label} is faster{_pace(quickest)}"
    return [Text(f"{faster}, but is not shown to be as good as {best.label}.")]

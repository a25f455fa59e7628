"""The answer for a data set: the choice, how sure that is, and each other setting's verdict."""

import json
import math
from typing import Any, NamedTuple

from alignbench_core.measures import table
from alignbench_core.measures.verdicts import AS_GOOD, UNDECIDED, VERDICTS, WORSE
from reports import caveats
from reports.analysis import pooling
from reports.analysis.findings import Findings, Standing, by_speed
from reports.analysis.results import Dataset, Results
from reports.text import as_sentence, listed, merged
from reports.verdicts import hardest_test, open_tests, reason, remedy
from reports.weak_spots import WeakSpot, in_words, weak_spots

NO_RESULT = "No cell of this data set finished."
SAFE = {AS_GOOD: "yes", WORSE: "no", UNDECIDED: "undecided"}
"""Whether it is safe to switch to a setting with this verdict."""
_MOST_TOLD, _WORSE_TOLD = 8, 3


class Rival(NamedTuple):
    """A setting, against the best or the one in use."""

    label: str
    verdict: str
    reason: str
    """To follow "it"."""


class Answer(NamedTuple):
    """`fastest` is the best itself if none that is as good is faster, and None without times."""

    dataset: Dataset
    best: Standing | None = None
    fastest: Standing | None = None
    is_clear: bool = False
    """Whether every other setting has a verdict against the best."""
    rivals: list[Rival] = []  # noqa: RUF012 - it is never changed
    """The undecided come first."""
    doubts: list[str] = []  # noqa: RUF012
    """How much worse the best could itself be, and what would settle the answer."""
    caveats: list[str] = []  # noqa: RUF012
    price: str = ""
    """A sentence on the headline measures on which the best is itself shown to be worse."""
    weak_spots: list[WeakSpot] = []  # noqa: RUF012

    @property
    def where_worse(self) -> list[str]:
        """Those in words."""
        return list(in_words(self.weak_spots))

    @property
    def against(self) -> str | None:
        return None if self.dataset.against is None else self.dataset.settings[self.dataset.against]

    @property
    def settled(self) -> bool:
        return bool(self.best) and not self.having(UNDECIDED)

    def having(self, verdict: str) -> list[str]:
        """The rivals with this verdict."""
        return [one.label for one in self.rivals if one.verdict == verdict]

    @property
    def commands(self) -> list[str]:
        return commands_of(self.dataset, self.best) if self.best else []

    def lines(self, *verdicts: str) -> list[str]:
        """A sentence for each of the leading rivals that have one of these verdicts."""
        lines = []
        for verdict in verdicts:
            own = [one for one in self.rivals if one.verdict == verdict]
            most = _WORSE_TOLD if verdict == WORSE else _MOST_TOLD
            told = own if self.against or len(own) == most + 1 else own[:most]
            head = f"{SAFE[verdict].capitalize()}: " * bool(self.against or verdict == UNDECIDED)
            lines += [f"{head}{one.label} {one.reason}." for one in told]
            lines += [f"{len(own) - len(told):,} more settings are {verdict}."] * (told != own)
        return lines


def commands_of(dataset: Dataset, standing: Standing) -> list[str]:
    """There are several where a tool's preset follows an axis."""
    own = dataset.cells["setting"] == standing.label
    return [line for line in dataset.cells["command"][own].dropna().unique() if line]


def answers_of(results: Results, found: list[Findings]) -> list[Answer]:
    """One for each data set."""
    by_name = {findings.dataset.name: findings for findings in found}
    return [
        answer_of(by_name[one.name])
        if one.name in by_name
        else Answer(one, rivals=_unranked(one, []), caveats=[NO_RESULT])
        for one in results.datasets
    ]


def answer_of(findings: Findings) -> Answer:
    dataset, ranking = findings.dataset, findings.ranking
    unranked = _unranked(dataset, findings.order)
    if not findings.standings:
        return Answer(dataset, rivals=unranked, caveats=caveats.without_ranking(findings))
    (best, *others), reference = findings.standings, findings.reference
    verdicts = {one: ranking.verdict(one.setting, best.setting) for one in others}
    equals = [best, *(one for one in others if verdicts[one] == AS_GOOD)]
    fastest = None if any(math.isnan(one.seconds) for one in equals) else by_speed(equals)[0]
    rivals = [
        Rival(
            one.label,
            ranking.verdict(one.setting, reference),
            reason(ranking, one.setting, reference),
        )
        for one in findings.standings
        if one.setting != reference
    ]
    if dataset.against not in (None, reference):
        why = "cannot be set against one that is not ranked"
        rivals = [Rival(label, UNDECIDED, why) for label in findings.labels]
    order = UNDECIDED, AS_GOOD, WORSE
    rivals = sorted(rivals + unranked, key=lambda one: order.index(one.verdict))
    is_clear = UNDECIDED not in verdicts.values() and not unranked
    told = caveats.of_ranking(findings, equals)
    beside = _doubts(findings), told, caveats.price(findings), weak_spots(findings)
    return Answer(dataset, best, fastest, is_clear, rivals, *beside)


def _unranked(dataset: Dataset, ranked: list[int]) -> list[Rival]:
    return [
        Rival(label, UNDECIDED, f"is not ranked: {caveats.why_unranked(dataset, setting)}")
        for setting, label in enumerate(dataset.settings)
        if setting not in (*ranked, dataset.against)
    ]


def _doubts(findings: Findings) -> list[str]:
    dataset, ranking, reference = findings.dataset, findings.ranking, findings.reference
    if dataset.against not in (None, reference):
        return []
    others = [one for one in findings.order if one != reference]
    undecided = [one for one in others if ranking.verdict(one, reference) == UNDECIDED]
    doubts = []
    if undecided and dataset.against is None and open_tests(ranking, reference, undecided[0]):
        best, rival = dataset.labels([reference, undecided[0]])
        doubts.append(f"Against {rival}, {best} itself {reason(ranking, reference, undecided[0])}.")
    # No number of reads shows a setting to be as good on a measure that it lacks.
    open_pairs = {
        one: open_tests(ranking, one, reference)
        for one in undecided
        if all(ranking.compare(measure, one, reference) for measure in ranking.deciding)
    }
    reach, most = ranking.sums.reach, len(ranking.sums.tiers) - 1
    if whole := [own for one, own in open_pairs.items() if min(reach[[one, reference]]) == most]:
        needs = [hardest_test(tests) for tests in whole[:_MOST_TOLD]]
        is_all = len(whole) == len(undecided) and len(findings.order) == len(dataset.settings)
        what = "it" if is_all else "what more data can"
        reads, by_gene = int(ranking.sums.tiers[-1]), ranking.sums.by_gene
        doubts.append(remedy(dataset, needs, reads, by_gene, what))
    if short := [one for one in (reference, *open_pairs) if open_pairs and reach[one] < most]:
        doubts.append(
            f"{listed(dataset.labels(short), 3)} aligned only the first reads of each cell; a "
            "higher max_reads would say more."
        )
    return doubts


def answer_json(results: Results, answers: list[Answer]) -> bytes:
    """The content of `answer.json`. Its caveats include the remarks."""
    entries = [_entry(results, answer) for answer in answers]
    return (json.dumps(entries, indent=1, ensure_ascii=False) + "\n").encode("utf-8", "replace")


def _entry(results: Results, answer: Answer) -> dict[str, Any]:
    dataset = answer.dataset
    said = "\n".join(dataset.cells["remarks"].dropna())
    remarks = merged([("", dataset.settings, dataset.remarks)])
    remarks += [remark for remark in results.early_remarks if remark in said]
    undecided = [*answer.lines(UNDECIDED), *answer.doubts] if answer.best else []
    objective, asked = (
        pooling.headline(dataset).plain,
        table.shares(dataset.objective).get(dataset.objective),
    )
    is_as_asked = asked and (asked.plain is objective or not answer.best)
    return {
        "dataset": dataset.name,
        "objective": dataset.objective if is_as_asked else objective.name,
        "best": answer.best and answer.best.label,
        "fastest": answer.fastest and answer.fastest.label,
        "caveats": [
            *undecided,
            *answer.where_worse,
            *answer.caveats,
            *map(as_sentence, remarks),
            *filter(None, [results.remark]),
        ],
        "settled": answer.settled,
        "command": answer.commands,
        "worse_in": [one.as_json() for one in answer.weak_spots],
        **({"against": answer.against} if answer.against else {}),
        **{verdict.replace(" ", "_"): answer.having(verdict) for verdict in VERDICTS},
    }

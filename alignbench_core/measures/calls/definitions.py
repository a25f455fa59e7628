"""How right the variants are that a caller finds in the alignments."""

from alignbench_core.measures.calls.counting import (
    ALL_CALLS,
    GENOTYPE_ERRORS,
    OUTCOMES,
    STRAY_CALLS,
    WINDOW,
    count_name,
)
from alignbench_core.measures.declarations import Column, Headline, Measure, Shown, UnitCount

_NOUNS = {None: "variants", "snv": "SNVs", "indel": "indels"}
_LABELS = {None: "Call", "snv": "SNV call", "indel": "Indel call"}
_MARGINS = {None: 0.001, "snv": 0.001, "indel": 0.01}


def _columns(kind: str | None) -> list[Column]:
    def count(name: str) -> UnitCount:
        return UnitCount(count_name(kind, name), WINDOW)

    def measure(name: str, meaning: str, part: UnitCount, whole: UnitCount) -> Measure:
        return Measure(
            count_name(kind, name.lower()),
            f"{_LABELS[kind]} {name}",
            meaning,
            unit="share",
            direction=1,
            numerator=part,
            denominator=whole,
            shown=Shown.EVERYWHERE if name == "F1" else Shown.PAGE,
            interval=True,
            margin=_MARGINS[kind],
            headline=Headline(4) if (kind, name) == (None, "F1") else None,
            population="variant" if (kind, name) == (None, "recall") else None,
        )

    noun, (found, *errors) = _NOUNS[kind], map(count, OUTCOMES)
    return [
        found,
        *errors,
        measure(
            "F1",
            f"The harmonic mean of the recall and the precision of the called {noun}.",
            count("twice_tp"),
            count("true_and_made"),
        ),
        measure(
            "recall",
            f"The share of the true {noun} that are called, with the right genotype.",
            found,
            count("true"),
        ),
        measure(
            "precision",
            f"The share of the called {noun} that are true, with the right genotype.",
            found,
            count("made"),
        ),
    ]


COLUMNS = [column for kind in _NOUNS for column in _columns(kind)]
STRAY_CALL_RATE = Measure(
    "stray_call_rate",
    "Stray call rate",
    "The share of all calls that lie where the sample has no single copy of the reference.",
    unit="share",
    direction=-1,
    numerator=UnitCount(STRAY_CALLS, WINDOW),
    denominator=UnitCount(ALL_CALLS, WINDOW),
    interval=True,
    headline=Headline(6, if_seen=True),
)
COLUMNS += [UnitCount(GENOTYPE_ERRORS, WINDOW), STRAY_CALL_RATE.counts[0], STRAY_CALL_RATE]
MEASURES = {column.name: column for column in COLUMNS if isinstance(column, Measure)}
F1_SCORES = CALL_F1, SNV_F1, INDEL_F1 = [MEASURES[name] for name in MEASURES if name.endswith("f1")]

"""How right the variants are that a caller finds in the alignments."""

from alignbench_core.measures.calls.windows import OUTCOMES
from alignbench_core.measures.declarations import Column, Measure, Shown, WindowCount

_NOUNS = {None: "variants", "snv": "SNVs", "indel": "indels"}
_LABELS = {None: "Call", "snv": "SNV call", "indel": "Indel call"}
_MARGINS = {None: 0.001, "snv": 0.001, "indel": 0.01}


def _columns(kind: str | None) -> list[Column]:
    prefix, noun = "_".join(filter(None, ["call", kind])), _NOUNS[kind]

    def count(name: str, **weights: int) -> WindowCount:
        return WindowCount(f"{prefix}_{name}", lambda windows: windows.weighed(kind, **weights))

    def measure(name: str, meaning: str, part: WindowCount, whole: WindowCount) -> Measure:
        return Measure(
            f"{prefix}_{name.lower()}",
            f"{_LABELS[kind]} {name}",
            meaning,
            unit="share",
            direction=1,
            numerator=part,
            denominator=whole,
            shown=Shown.EVERYWHERE if name == "F1" else Shown.PAGE,
            interval=True,
            margin=_MARGINS[kind],
        )

    found, *errors = (count(outcome, **{outcome: 1}) for outcome in OUTCOMES)
    return [
        found,
        *errors,
        measure(
            "F1",
            f"The harmonic mean of the recall and the precision of the called {noun}.",
            count("twice_tp", tp=2),
            count("true_and_made", tp=2, fp=1, fn=1),
        ),
        measure(
            "recall",
            f"The share of the true {noun} that are called, with the right genotype.",
            found,
            count("true", tp=1, fn=1),
        ),
        measure(
            "precision",
            f"The share of the called {noun} that are true, with the right genotype.",
            found,
            count("made", tp=1, fp=1),
        ),
    ]


GENOTYPE_ERRORS = WindowCount("call_genotype_errors", lambda windows: windows.genotype_errors)
COLUMNS = [*(column for kind in _NOUNS for column in _columns(kind)), GENOTYPE_ERRORS]
MEASURES = {column.name: column for column in COLUMNS if isinstance(column, Measure)}
F1_SCORES = CALL_F1, SNV_F1, INDEL_F1 = [MEASURES[name] for name in MEASURES if name.endswith("f1")]

"""What `evaluate` prints of spliced reads."""

from collections.abc import Mapping
from typing import Any

from alignbench_core.measures.declarations import Need
from alignbench_core.measures.rna.definitions import RATES, WAYS
from harness.cli.tables import show_table
from reports.text import MISSING, percent


def show_evaluation(result: Mapping[str, Any]) -> None:
    """The junctions by class."""
    classes = result["junctions"]
    rates = {
        one: pair for one, pair in RATES.items() if classes and classes[0][pair[0]] is not None
    }
    if rates:
        rows = [
            [WAYS[row["by"]], row["class"], *(_rate(row[a], row[b]) for a, b in rates.values())]
            for row in classes
            if row["by"] != "novelty" or row["true"] is not None
        ]
        show_table("Junctions", ["by", "class"], [one.words for one in rates], rows)
    if result["checked_junctions"] == 0:
        print("No alignment has an intron.")


def unmeasured(result: Mapping[str, Any]) -> list[Need]:
    """The special needs that the reads meet, though the alignments cannot be judged by them."""
    return [Need.INTRONS] * bool(result["true_junctions"] and result["checked_junctions"] is None)


def _rate(part: int, whole: int) -> str:
    return f"{percent(part / whole)} of {whole:,}" if whole else MISSING

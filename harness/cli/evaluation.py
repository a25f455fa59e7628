"""What `evaluate` prints without `--json`."""

from collections.abc import Mapping, Sequence
from typing import Any

from alignbench_core.measures import table
from alignbench_core.measures.declarations import Shown
from alignbench_core.measures.definitions.placement import MISS_RATE
from alignbench_core.measures.placement.outcomes import OUTCOMES
from harness.cli.tables import show_table
from reports.analysis.junctions import RATES, WAYS
from reports.analysis.results import LONG_READ_BASES
from reports.text import MISSING, counted, interval_text, listed, percent
from reports.units import written


def show_evaluation(result: Mapping[str, Any]) -> None:
    """The outcomes in a sentence, then the measures that the files allow, in words."""
    reads = counted(result["reads"], "read")
    reads += f" in {counted(result['pairs'], 'pair')}" if result["pairs"] else ""
    outcomes = [f"{result[name]:,} {name}" for name in OUTCOMES if result[name] is not None]
    contaminants, lost = result["contaminant_reads"], result["reads_without_origin"]
    apart = [counted(contaminants, "contaminant")] if contaminants else []
    apart += [f"{lost:,} without an origin"] if lost else []
    if result["correct"] is None:
        outcomes = [f"{result['mapped']:,} mapped"]
    print(f"{reads}: {listed(outcomes)}.", end="")
    print(f" Besides those, {listed(apart)}." if apart else "", "\n")
    is_long, rows = (result["mean_length"] or 0) >= LONG_READ_BASES, []
    for name, measure in table.shares().items():
        belongs = measure.shown and (is_long or Shown.FOR_LONG_READS not in measure.shown)
        if belongs and measure is not MISS_RATE and result.get(name) is not None:
            ends = (result[f"{name}_low"], result[f"{name}_high"]) if measure.interval else None
            rows.append([measure.label, written(measure, result[name]), interval_text(ends)])
    show_table("", ["measure"], ["value", "95% interval"], rows)
    if result["confident_hit_rate"] is not None:
        print(f"Confident means a MAPQ of {result['scoring']['min_mapq']} or more.")
    if result["junctions"]:
        _show_junctions(result["junctions"])
    expected = [one for one in table.headline() if result.get(one.name, 0) is None]
    if result["checked_junctions"] == 0:
        print("No alignment has an intron.")
    is_told = result["checked_junctions"] is not None or not result["true_junctions"]
    if lacking := [one.words for one in expected if not (one.special_needs and is_told)]:
        names = listed(lacking, last="or")
        print(f"These files cannot give {names}: `list measures` says what each needs.")


def _show_junctions(classes: Sequence[Mapping[str, Any]]) -> None:
    rates = {name: pair for name, pair in RATES.items() if classes[0][pair[0]] is not None}

    def rate(part: int, whole: int) -> str:
        return f"{percent(part / whole)} of {whole:,}" if whole else MISSING

    rows = [
        [WAYS[row["by"]], row["class"], *(rate(row[a], row[b]) for a, b in rates.values())]
        for row in classes
        if row["by"] != "novelty" or row["true"] is not None
    ]
    if rates:
        show_table("Junctions", ["by", "class"], [one.words for one in rates], rows)

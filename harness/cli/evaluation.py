"""What `evaluate` prints without `--json`."""

from collections.abc import Mapping
from typing import Any

from alignbench_core.measures import table
from alignbench_core.measures.declarations import Shown
from alignbench_core.measures.definitions.placement import MISS_RATE
from alignbench_core.measures.outcomes import OUTCOMES
from harness.cli.tables import show_table
from reports.analysis.results import LONG_READ_BASES
from reports.text import counted, interval_text, listed
from reports.units import written


def show_evaluation(result: Mapping[str, Any]) -> None:
    """The outcomes in a sentence, then the measures that the files allow, in words."""
    reads = counted(result["reads"], "read")
    reads += f" in {counted(result['pairs'], 'pair')}" if result["pairs"] else ""
    outcomes = [f"{result[name]:,} {name}" for name in OUTCOMES if result[name] is not None]
    contaminants, lost = result["contaminant_reads"], result["reads_without_origin"]
    apart = [counted(contaminants, "contaminant")] if contaminants else []
    apart += [f"{lost:,} without an origin"] if lost else []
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
    shares = table.shares()
    if lacking := [shares[name].words for name in table.HEADLINE if result.get(name, 0) is None]:
        names = listed(lacking, last="or")
        print(f"These files cannot give {names}: `list measures` says what each needs.")

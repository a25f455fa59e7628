"""What `sweep`, `compare` and `evaluate` print at the end."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.measures import table
from alignbench_core.measures.declarations import Shown
from alignbench_core.measures.definitions.placement import FAIR_HIT_RATE, MISS_RATE
from alignbench_core.measures.placement.outcomes import OUTCOMES
from alignbench_core.results.layout import LONG_READ_BASES, RESULTS, TERMINAL
from harness.cli import rna
from harness.cli.tables import show_table
from harness.run.progress import Progress
from reports.caveats import is_usual
from reports.text import counted, interval_text, listed
from reports.units import written

_MOST_REASONS = 10
_DOMAINS = [rna]


def show_failures(results: pa.Table, progress: Progress) -> bool:
    """What went wrong. Returns whether any cell failed."""
    unfinished = results.filter(pc.field("status") != "ok").to_pydict()
    reasons = Counter(zip(unfinished["status"], unfinished["setting"], unfinished["reason"]))
    ordered = sorted(reasons.items(), key=lambda item: item[0][0] == "skipped")
    for (status, setting, reason), count in ordered[:_MOST_REASONS]:
        progress.say(f"{status} ({count:,} of its cells): {setting}: {reason}")
    if len(reasons) > _MOST_REASONS:
        progress.say(f"and {len(reasons) - _MOST_REASONS:,} more reasons, which the report lists")
    return any(status != "skipped" for status in unfinished["status"])


def show_answer(folder: Path, page: Path | None) -> None:
    """Each setting's headline measures, the verdicts, and where the files are."""
    told = json.loads((folder / TERMINAL).read_bytes())
    for own in told["tables"]:
        show_table(*own)
    print(*told["lines"], sep="\n")
    print(f"Results: {folder / RESULTS}", *([f"Report: {page}"] if page else []), sep="\n")


def show_evaluation(result: Mapping[str, Any]) -> None:
    """The outcomes in a sentence, then the measures that the files allow, in words."""
    reads = counted(result["reads"], "read")
    reads += f" in {counted(result['pairs'], 'pair')}" if result["pairs"] else ""
    outcomes = [f"{result[name]:,} {name}" for name in OUTCOMES if result.get(name) is not None]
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
        belongs = belongs or measure is FAIR_HIT_RATE
        if measure.headline and measure.headline.if_seen:
            belongs = bool(result.get(name))
        if belongs and measure is not MISS_RATE and result.get(name) is not None:
            ends = (result[f"{name}_low"], result[f"{name}_high"]) if measure.interval else None
            rows.append([measure.label, written(measure, result[name]), interval_text(ends)])
    show_table("", ["measure"], ["value", "95% interval"], rows)
    if result["confident_hit_rate"] is not None:
        print(f"Confident means a MAPQ of {result['scoring']['min_mapq']} or more.")
    for domain in _DOMAINS:
        domain.show_evaluation(result)
    special = {need for domain in _DOMAINS for need in domain.unmeasured(result)}
    expected = (one for one in table.headline() if one.special_needs <= special and is_usual(one))
    if lacking := [one.words for one in expected if result.get(one.name, 0) is None]:
        names = listed(lacking, last="or")
        print(f"These files cannot give {names}: `list measures` says what each needs.")

"""What `sweep`, `compare` and `evaluate` print at the end."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from alignbench_core.measures import table
from alignbench_core.measures.declarations import Shown
from alignbench_core.measures.definitions.placement import MISS_RATE
from alignbench_core.measures.definitions.search import TIME
from alignbench_core.measures.placement.outcomes import OUTCOMES
from alignbench_core.results.layout import ANSWER, LONG_READ_BASES, RESULTS
from harness.cli import rna
from harness.cli.tables import show_table
from harness.run.progress import Progress
from reports.analysis import pooling
from reports.analysis.results import Dataset, Results
from reports.text import MISSING, REMARK, counted, interval_text, listed
from reports.units import written

_MOST_SETTINGS = 40
_MOST_REASONS = 10
_DOMAINS = [rna]


def show_results(results: pa.Table, progress: Progress) -> bool:
    """Each setting's headline measures, then what went wrong. Returns whether any cell failed."""
    read = Results(Path(), results)
    for dataset in read.datasets:
        _show_dataset(dataset)
    unfinished = read.cells[read.cells["status"] != "ok"]
    reasons = Counter(zip(unfinished["status"], unfinished["setting"], unfinished["reason"]))
    ordered = sorted(reasons.items(), key=lambda item: item[0][0] == "skipped")
    for (status, setting, reason), count in ordered[:_MOST_REASONS]:
        progress.say(f"{status} ({count:,} of its cells): {setting}: {reason}")
    if len(reasons) > _MOST_REASONS:
        progress.say(f"and {len(reasons) - _MOST_REASONS:,} more reasons, which the report lists")
    return bool((unfinished["status"] != "skipped").any())


def show_answer(folder: Path, page: Path | None) -> None:
    """What `answer.json` says, and where the files are."""
    for answer in json.loads((folder / ANSWER).read_bytes()):
        best, fastest = answer["best"], answer["fastest"]
        if best:
            label = table.shares()[answer["objective"]].words
            faster = f"; faster and no worse: {fastest}" if fastest not in (None, best) else ""
            print(f"{answer['dataset']}, ranked by {label}: the best is {best}{faster}")
            for caveat in answer["caveats"]:
                if not caveat.startswith(REMARK):  # those have been said
                    print(f"  {caveat}")
    print(f"Results: {folder / RESULTS}", *([f"Report: {page}"] if page else []), sep="\n")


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
    for domain in _DOMAINS:
        domain.show_evaluation(result)
    special = {need for domain in _DOMAINS for need in domain.unmeasured(result)}
    expected = (one for one in table.headline() if one.special_needs <= special)
    if lacking := [one.words for one in expected if result.get(one.name, 0) is None]:
        names = listed(lacking, last="or")
        print(f"These files cannot give {names}: `list measures` says what each needs.")


def _show_dataset(dataset: Dataset) -> None:
    measures = pooling.summing_up(dataset)
    values = [pooling.over_own_cells(dataset, measure) for measure in measures]
    planned, done = (dataset.status != "absent").sum(axis=1), dataset.ok.sum(axis=1)
    title, settings = dataset.name, np.arange(len(dataset.settings))
    if len(settings) > _MOST_SETTINGS and measures:
        title += f": the best {_MOST_SETTINGS} of {len(settings):,} settings"
        settings = np.argsort(-measures[0].direction * values[0], kind="stable")[:_MOST_SETTINGS]
    headers = ["cells", *(measure.words for measure in measures)]
    rows = [
        [
            dataset.full_label(setting),
            f"{done[setting]:,}"
            + f" of {planned[setting]:,}" * int(done[setting] < planned[setting]),
            *(written(measure, own[setting]) for measure, own in zip(measures, values)),
        ]
        for setting in settings
    ]
    if dataset.is_timed:
        headers.append("CPU µs/read")
        seconds = pooling.over_own_cells(dataset, TIME)
        rough = pooling.rough_timing(dataset, np.ones(dataset.points, bool))
        for row, setting in zip(rows, settings):
            time = "too short" if rough[setting] else f"{1e6 * seconds[setting]:,.1f}"
            row.append(time if done[setting] else MISSING)
    show_table(title, ["setting"], headers, rows)

"""What `sweep --dry-run` prints: the cells, and the memory and disk space that they need."""

import sys
import tempfile
from collections import Counter
from itertools import chain, groupby
from pathlib import Path

from alignbench_core.results.layout import ALIGNMENTS
from alignbench_core.storage.disk import existing_parent, free_bytes
from alignbench_core.storage.files import cache_folder
from alignbench_core.system import machine
from alignbench_core.system.machine import in_words
from harness.cli.tables import show_table
from harness.plan.cells import Plan
from harness.plan.remarks import for_terminal, remarks_on
from harness.run.forecast import Forecast, SettingForecast, forecast
from harness.run.runner import Runner
from harness.store.contents import Store
from harness.sweeping import Options
from harness.workers.pools import Pool
from reports.text import listed

_MOST_SETTINGS = 12


def show_plan(plan: Plan, folder: Path, options: Options) -> None:
    """The cells and reads of each data set, how many the folder lacks, and what those take."""
    runner = Runner(plan, Store(folder), options.progress)
    to_run = {product: own.to_run for product, own in runner.missing.items()}
    missing, later = to_run.pop(ALIGNMENTS), to_run.values()
    new = {work.stage.key for work in missing}
    _show_cells(plan, new)
    for remark in for_terminal(plan, remarks_on(plan)):
        print(remark, file=sys.stderr)
    reads = sum(cell.size for cell in plan.cells)
    new_reads = sum(piece.reads for work in missing for piece in work.pieces)
    print(
        f"{len(plan.cells):,} cells, {reads:,} reads; "
        f"to compute: {len(new):,} cells, {new_reads:,} reads",
        *(f"to {verb}: {cells:,} cells" for verb, cells in runner.other_steps().items()),
        sep="; ",
    )
    for point, cells in plan.datasets():
        if point.amount:
            most = max(cell.most for cell in cells.values())
            print(f"That is the first round: {point.dataset} may grow to {most:,} reads a cell.")
    if missing:
        pool = Pool(options.memory_bytes, options.jobs or machine.cores())
        expected = forecast(plan, missing, list(chain(*later)), pool)
        _show_memory(expected, pool, bool(options.scheduler))
        _show_disk(expected, folder)


def _show_cells(plan: Plan, new: set[str]) -> None:
    rows = []
    for dataset, group in groupby(plan.cells, key=lambda cell: cell.point.dataset):
        cells = list(group)
        counts = [
            len({cell.point for cell in cells}),
            len({cell.setting.label for cell in cells}),
            len(cells),
            sum(cell.refusal is not None for cell in cells),
            sum(cell.aligning.key in new for cell in cells),
            sum(cell.size for cell in cells),
        ]
        rows.append([dataset, *(f"{count:,}" for count in counts)])
    genomes = [f"{name} ({len(one.genome.bases):,} bases)" for name, one, _ in plan.references]
    title = f"{plan.experiment.name} on {listed(genomes)}"
    numbers = ["points", "settings", "cells", "skipped", "to compute", "reads"]
    show_table(title, ["data set"], numbers, rows)


def _show_memory(expected: Forecast, pool: Pool, is_for_cluster: bool) -> None:
    settings = sorted(expected.settings, key=lambda one: -(one.aligning_bytes or float("inf")))
    title = "What each setting needs (~ marks an estimate)"
    if len(settings) > _MOST_SETTINGS:
        title += f": the largest {_MOST_SETTINGS} of {len(settings):,}"
    numbers = ["index on disk", "memory to index", "memory to align", "at once"]
    show_table(title, ["setting"], numbers, list(map(_row, settings[:_MOST_SETTINGS])))
    least, most = map(in_words, (expected.least_memory, expected.most_memory))
    more = f", and {most} with -j {pool.workers()}" * (most != least)
    where = " here; the cluster's nodes are not asked" if is_for_cluster else ""
    print(
        f"Memory: about {least}{more}. This job may use {in_words(pool.largest_memory())}{where}."
    )
    if unknown := [one.label for one in settings if one.aligning_bytes is None]:
        print(
            f"That leaves out {listed(unknown, 3)}, whose needs are known only after a first run."
        )
    for one in [one for one in settings if one.refusal][:_MOST_SETTINGS]:
        print(f"Cannot run: {one.label}: {one.refusal}.")


def _row(one: SettingForecast) -> list[str]:
    def amount(size: int | None, is_measured: bool) -> str:
        if size is None:
            return "unknown"
        return "~" * (not is_measured) + in_words(size) if size else "none"

    is_built = one.indexing_bytes == 0
    return [
        one.label,
        amount(one.index_bytes, is_built),
        amount(one.indexing_bytes, False),
        amount(one.aligning_bytes, one.is_measured),
        "0" if one.refusal else str(one.at_once),
    ]


def _show_disk(expected: Forecast, folder: Path) -> None:
    places = {
        "indexes": (cache_folder(), expected.cache),
        "results": (folder, expected.results),
        "scratch files": (Path(tempfile.gettempdir()), expected.scratch),
    }
    on_device = Counter[int]()
    for place, size in places.values():
        on_device[existing_parent(place).stat().st_dev] += size
    print(f"Disk: about {in_words(on_device.total())}.")
    for what, (place, size) in places.items():
        if size:
            free, needed = free_bytes(place), on_device[existing_parent(place).stat().st_dev]
            room = "" if free is None else f", which has {in_words(free)} free"
            warning = ": too little" * (free is not None and needed > free)
            print(f"  {in_words(size)} of {what} in {place}{room}{warning}")

"""What must be said of finished cells: of their reads, their truth and the aligners' output."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from statistics import median

from alignbench_core.formats.record_warnings import remarks_on
from alignbench_core.measures.definitions.origins import UNLIKE_ORIGIN, remark_on_origins
from alignbench_core.measures.totals import Result
from harness.experiment.entries import describe
from harness.store.contents import Store
from harness.store.manifest import Manifest
from harness.store.parts import Facts
from simulators.sequencing.nominal import Measured, Nominal, departures

_MOST_POINTS = 3
_TELLING_SECONDS, _BUSIEST = 1, 1.4
"""A tool may have a thread for input and output besides those that it is told to use."""
_TELLING_WAIT_SECONDS, _LONGEST_WAIT = 2, 0.25
"""The second is a share of the CPU time."""


class Remarks:
    """The remarks on each cell, and those that sum them up for each data set."""

    def __init__(
        self,
        manifest: Manifest,
        store: Store,
        facts: Mapping[int, Sequence[Facts]],
        measured: Mapping[str, Result],
    ) -> None:
        self._manifest, self._facts, self._measured = manifest, facts, measured
        self.by_cell: dict[int, list[str]] = defaultdict(list)
        self.by_dataset: dict[str, list[str]] = {}
        for text, cells in manifest.remarks:
            for number in cells:
                self.by_cell[number].append(text)
        grouped: dict[str, list[int]] = {dataset["name"]: [] for dataset in manifest.datasets}
        for number in facts:
            grouped[manifest.points[manifest.cells[number].point]["dataset"]].append(number)
        for name, cells in grouped.items():
            found = [
                *self._of_sources(cells),
                *self._of_points(cells),
                *self._of_settings(cells),
                *self._of_steps(cells, store),
            ]
            self.by_dataset[name] = list(dict.fromkeys(found))

    def _of_sources(self, cells: Sequence[int]) -> Iterator[str]:
        for number in cells:
            self.by_cell[number] += self._facts[number][0]["remarks"]
            yield from self._facts[number][0]["remarks"]

    def _of_points(self, cells: Sequence[int]) -> Iterator[str]:
        """The reads of a point are the same in all its cells, so the one with the most tells."""
        by_point: dict[int, list[str]] = {}
        listed_cells = self._manifest.cells
        for number in sorted(
            cells, key=lambda n: (listed_cells[n].point, -listed_cells[n].aligning.reads)
        ):
            point = self._manifest.cells[number].point
            if point not in by_point:
                by_point[point] = list(self._of_reads(number))
            self.by_cell[number] += by_point[point]
        remarked = [point for point, texts in by_point.items() if texts]
        for point in remarked[:_MOST_POINTS]:
            at = f"at {self._where(point)}: " if len(by_point) > 1 else ""
            yield from (at + text for text in by_point[point])
        if (more := len(remarked) - _MOST_POINTS) > 0:
            yield f"{more:,} more points have such remarks, in the results' column remarks"

    def _where(self, number: int) -> str:
        point = self._manifest.points[number]
        (dataset,) = (one for one in self._manifest.datasets if one["name"] == point["dataset"])
        values = {axis["column"]: point["values"].get(axis["column"]) for axis in dataset["axes"]}
        is_replicated = any(one["replicate"] > 1 for one in self._manifest.points)
        return describe(values | ({"replicate": point["replicate"]} if is_replicated else {}))

    def _of_reads(self, number: int) -> Iterator[str]:
        def value(name: str) -> float:
            found = self._measured[name].values[number] if name in self._measured else math.nan
            return 0.0 if math.isnan(found) else float(found)

        manifest = self._manifest
        if remark := remark_on_origins(int(value(UNLIKE_ORIGIN.name)), int(value("reads"))):
            yield remark
        if nominal := manifest.points[manifest.cells[number].point]["nominal"]:
            reads, indels = (
                value("reads_with_known_errors"),
                value("mean_insertions") + value("mean_deletions"),
            )
            means = value("mean_length"), value("mean_mismatches"), indels
            measured = Measured(int(reads), *(reads * mean for mean in means))
            contigs = manifest.reference_of(number)["contigs"]
            for words in departures(Nominal(*nominal), measured, sum(size for _, size in contigs)):
                yield f"the simulator gave {words}"

    def _of_settings(self, cells: Sequence[int]) -> Iterator[str]:
        by_setting: dict[str, Counter[str]] = defaultdict(Counter)
        for number in cells:
            own = Counter[str]()
            for piece in self._facts[number]:
                own.update(piece["record_warnings"])
            self.by_cell[number] += remarks_on(own)
            setting = self._manifest.settings[self._manifest.cells[number].setting]
            by_setting[setting["setting"]].update(own)
        for label, counts in by_setting.items():
            yield from (f"{label}: {text}" for text in remarks_on(counts))

    def _of_steps(self, cells: Sequence[int], store: Store) -> Iterator[str]:
        for number in cells:
            cell = self._manifest.cells[number]
            later = (store.facts(stage, *stage.pieces())["remarks"] for stage in cell.later)
            for text in filter(None, chain([_on_cores(self._facts[number])], *later)):
                self.by_cell[number].append(text)
                yield f"{self._manifest.settings[cell.setting]['setting']}: {text}"


def _on_cores(pieces: Sequence[Facts]) -> str | None:
    if not (pieces[0].get("threads") and pieces[0]["cpu_seconds"]):
        return None
    threads, cores = pieces[0]["threads"], pieces[0]["cores"]
    if cores < threads:
        return (
            f"its {threads} threads were timed on {cores} core{'s' * (cores > 1)}, so its wall "
            f"time is too long. Sweep into an empty folder with -j {threads} or more, on a machine "
            "that has so many cores"
        )
    cpu = median(map(sum, zip(*(piece["cpu_seconds"] for piece in pieces))))
    wall = median(map(sum, zip(*(piece["wall_seconds"] for piece in pieces))))
    if wall > _TELLING_SECONDS and cpu > _BUSIEST * threads * wall:
        return (
            f"it kept more cores busy than the {threads} that it was given, so wall times in this "
            "sweep may mislead. Give a tool its threads through 'threads', and not as an option"
        )
    if wall - cpu > max(_TELLING_WAIT_SECONDS, _LONGEST_WAIT * cpu):
        return (
            f"its wall time is over {_LONGEST_WAIT:.0%} above its CPU time, so it waited for a "
            "core, for memory or for a disk. Time it again on a quiet machine before you quote that"
        )
    return None

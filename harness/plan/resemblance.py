"""Which simulated data sets are held against which real ones."""

from collections.abc import Mapping, Sequence
from typing import Any

from alignbench_core.errors import unknown
from alignbench_core.results.layout import LONG_READ_BASES
from harness.experiment.points import RESEMBLES, Point
from harness.experiment.source import Experiment
from harness.experiment.validation import shown
from harness.plan.cells import ReadSet


def resemblances(experiment: Experiment, every: Sequence[ReadSet]) -> dict[str, list[str]]:
    """For each data set that resembles any: the real ones.

    Without `resembles`, those are the ones with the same kind of reads, of the same genome.
    """
    firsts, kinds = dict[str, ReadSet](), dict[str, set[object]]()
    for reads in every:
        firsts.setdefault(reads.point.dataset, reads)
        is_long = reads.shape.mean_length >= LONG_READ_BASES
        kind = reads.point.reference.source, reads.kind.is_annotated, is_long
        kinds.setdefault(reads.point.dataset, set()).add(kind)
    real = [
        name
        for name, (point, cached, *_) in firsts.items()
        if point.simulator.are_real(cached.reference, point.params)
    ]
    found = {}
    for name, (point, *_) in firsts.items():
        if RESEMBLES in (entry := experiment.header.datasets[int(point.keys[1])]):
            found[name] = _named(experiment, point, entry[RESEMBLES], firsts)
        elif not point.simulator.is_real:
            found[name] = [one for one in real if kinds[one] & kinds[name]]
    return {name: own for name, own in found.items() if own}


def _named(
    experiment: Experiment, point: Point, given: Any, by_name: Mapping[str, ReadSet]
) -> list[str]:
    if given is None or given is False:
        return []
    names = list(dict.fromkeys(map(shown, given if isinstance(given, list) else [given])))
    keys = (*point.keys, RESEMBLES)
    for name in names:
        if name not in by_name:
            raise experiment.document.error(keys, unknown("data set", name, by_name))
        if name == point.dataset or not by_name[name].point.simulator.is_real:
            message = f"'{name}' must be another data set, whose simulator is anchored or file"
            raise experiment.document.error(keys, message)
    return names

"""Which simulated data sets are held against which real ones."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from alignbench_core.errors import unknown
from alignbench_core.results.layout import LONG_READ_BASES
from harness.experiment.entries import RESEMBLES
from harness.experiment.source import Experiment
from harness.experiment.validation import shown
from simulators.existing.files import ExistingReads

if TYPE_CHECKING:
    from harness.experiment.plan import Cell


def resemblances(experiment: Experiment, cells: Sequence["Cell"]) -> dict[str, list[str]]:
    """For each data set that resembles any: the real ones.

    Without `resembles`, those are the ones with the same kind of reads, of the same genome.
    """
    by_name: dict[str, list[Cell]] = {}
    for cell in cells:
        by_name.setdefault(cell.point.dataset, []).append(cell)
    real = [name for name, own in by_name.items() if _is_real(own[0])]
    found = {}
    for name, (first, *_) in by_name.items():
        entry: Mapping[str, Any] = experiment.header.datasets[int(first.point.keys[1])]
        if RESEMBLES in entry and RESEMBLES not in first.point.simulator.parameters.model_fields:
            found[name] = _named(experiment, first, entry[RESEMBLES], by_name)
        elif real and not first.point.simulator.is_real:
            found[name] = [one for one in real if _kinds(by_name[one]) & _kinds(by_name[name])]
    return {name: own for name, own in found.items() if own}


def _is_real(cell: "Cell") -> bool:
    """Reads from a file that has their truth were simulated too."""
    simulator, params = cell.point.simulator, cell.point.params
    if isinstance(simulator, ExistingReads):
        return not simulator.open(cell.reference.reference, params, 0).has_truth  # type: ignore[arg-type]
    return simulator.is_real


def _kinds(cells: Sequence["Cell"]) -> set[object]:
    return {
        (cell.point.reference.source, cell.is_rna, cell.shape.mean_length >= LONG_READ_BASES)
        for cell in cells
    }


def _named(
    experiment: Experiment, cell: "Cell", given: Any, by_name: Mapping[str, Sequence["Cell"]]
) -> list[str]:
    if given is None or given is False:
        return []
    names = list(dict.fromkeys(map(shown, given if isinstance(given, list) else [given])))
    keys = (*cell.point.keys, RESEMBLES)
    for name in names:
        if name not in by_name:
            raise experiment.document.error(keys, unknown("data set", name, by_name))
        if name == cell.point.dataset or not by_name[name][0].point.simulator.is_real:
            message = f"'{name}' must be another data set, whose simulator is anchored or file"
            raise experiment.document.error(keys, message)
    return names

"""Aligners that serve to anchor real reads or to learn a profile."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from alignbench_core.errors import InputError
from alignbench_core.sequences.alignments import Alignments, check_alignments
from alignbench_core.sequences.read_kinds import ReadKind, technology_of
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.system.processes import ProgramFailure
from harness.experiment.axes import expand
from harness.experiment.document import Document, Keys
from harness.experiment.points import Point
from harness.experiment.references import CachedReference
from harness.experiment.schema import Header
from harness.plan.settings import Setting, aligner_of, parameters_of, setting_of, spelled_out
from harness.steps.base import Use
from harness.steps.indexes import build_index
from simulators.base import Simulator

_TIE_SEED = 1
"""Not the experiment's, so that another seed anchors nothing again."""
NO_EXPERIMENT = Header.model_construct(datasets=[], aligners=[])


class Mapper(NamedTuple):
    """A setting that is run for its alignments, and is not measured."""

    setting: Setting

    @classmethod
    def of(
        cls, entry: Any, header: Header, document: Document, keys: Keys, folder: Path
    ) -> "Mapper":
        """From what could be an entry of `aligners`."""
        entry, *others = spelled_out([entry], header.tools)
        aligner = aligner_of(entry, header, document, keys, folder)
        values, *more = expand(parameters_of(entry), document, keys)
        if others or more:
            raise document.error(keys, "expected one setting of one aligner here, and no axis")
        return cls(setting_of(aligner, values, _TIE_SEED, document, keys, folder))

    @property
    def label(self) -> str:
        return self.setting.label

    @property
    def method(self) -> str:
        return self.setting.step.method()

    @property
    def key(self) -> str:
        return self.setting.step.key

    def open(self, reference: Reference) -> Callable[[ReadBatch, bool], Alignments]:
        """A function of the reads, and of whether they are pairs. It raises InputError."""
        step, is_first = self.setting.step, True

        def align(reads: ReadBatch, paired: bool) -> Alignments:
            nonlocal step, is_first
            if is_first:
                kind = ReadKind.of(technology_of(reads, paired), reads.longest, is_annotated=False)
                step = step.fitted(Use(reference, kind))
            if refusal := step.refusal(reads.longest, len(reference.genome.bases)):
                raise InputError(f"{self.label}: {refusal}")
            try:
                spec = step.index()
                index = spec.load(reference, build_index(spec, step.params, reference).folder)
                if paired and is_first:
                    step = step.for_library(lambda: index, lambda _: reads)
                found, is_first = step.align(index, reads, paired), False
                check_alignments(reference.genome, reads, found)
            except (ProgramFailure, ValueError) as error:
                raise InputError(f"{self.label}: {error}") from None
            return found

        return align


def bound(
    simulator: Simulator[Any],
    params: Any,
    genome: CachedReference,
    header: Header,
    document: Document,
    keys: Keys,
    folder: Path = Path(),
) -> tuple[Simulator[Any], CachedReference]:
    """The simulator with its anchors and its genome, and the reference that aligners get."""

    def anchors_of(name: str, entries: Sequence[Any]) -> list[Mapper]:
        anchors = [
            Mapper.of(entry, header, document, (*keys, name, number), folder)
            for number, entry in enumerate(entries)
        ]
        if len(methods := {one.method for one in anchors}) == 1:
            message = f"both anchors are {methods.pop()}; one method agrees with its own mistakes"
            raise document.error((*keys, name), message)
        return anchors

    simulator, changed, words = simulator.bound(params, genome.folder, header.seed, anchors_of)
    if changed == genome.folder:
        return simulator, genome
    name = f"{genome.name} {words}"
    return simulator, CachedReference(name, Reference.from_cache(changed), changed)


def anchored_point(
    point: Point, genome: CachedReference, header: Header, document: Document, folder: Path
) -> tuple[Point, CachedReference]:
    """The same for a point of an experiment. Any other point stays as it is."""
    given = genome, header, document, point.keys, folder
    simulator, changed = bound(point.simulator, point.params, *given)
    if simulator is point.simulator:
        return point, genome
    recipe = point.reference
    if changed is not genome:
        recipe = recipe._replace(name=changed.name, keys=("plant",))
    implied = {
        **point.implied,
        "anchors": " and ".join(anchor.label for anchor in simulator.anchors),
    }
    return replace(point, simulator=simulator, reference=recipe, implied=implied), changed

"""Aligning as a step: what every kind of aligner shares, and the kind that runs in our process."""

import shlex
import time
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Self

import pyarrow as pa

from alignbench_core.compiled.jit import compile_seconds
from alignbench_core.formats.sam.records import Recorded
from alignbench_core.measures.placement.records import YARDSTICK
from alignbench_core.parameters import Parameters
from alignbench_core.results.layout import ALIGNMENTS, READS
from alignbench_core.sequences.alignments import Alignments, check_alignments
from alignbench_core.sequences.edits import Edits
from alignbench_core.sequences.reads import ReadBatch
from aligners.base import Aligner
from aligners.external.startup import Cost
from aligners.indexes.base import IndexSpec
from aligners.pairing.fragments import SAMPLE_PAIRS
from aligners.tracing import Tracer
from harness.experiment.validation import shown
from harness.steps.base import Step, Task, Use
from harness.steps.dot_plots import example_dot_plot
from harness.steps.script import Script
from harness.store import alignments
from harness.store.parts import Facts, Location, Piece
from simulators.base import Batch, ReadSource


class GivesAlignments(Step):
    """Its product is a piece's `Recorded`."""

    gives = ALIGNMENTS

    def stored(self, product: Recorded, piece: Piece, task: Task) -> tuple[pa.Table, Facts]:
        return alignments.to_table(product), facts_of(product, task.source, task.batch(piece))

    def restored(self, location: Location, piece: Piece, task: Task) -> Recorded:
        task.batch(piece, location.facts)
        return alignments.recorded_at(location)


class Aligning(GivesAlignments):
    """It gets its `params` when an entry is expanded."""

    takes, title, verb = READS, "Aligning", "compute"
    given: Mapping[str, Any] = {}
    """Those of its parameters that the experiment names."""
    parameters: type[Parameters]
    tracer = Tracer()
    builtin = seeds = is_slow = is_optimum = False
    """The last says whether it is the exhaustive local search under the yardstick's scoring."""
    has_dna_preset = False
    """Whether it is run otherwise on DNA than on RNA."""

    @abstractmethod
    def label(self) -> str:
        """The method's name in results and figures."""

    def method(self) -> str:
        """Its name, or that of the bundled tool that it is only another build of."""
        return self.label()

    @abstractmethod
    def align(self, index: Any, reads: ReadBatch, paired: bool) -> Alignments:
        """Outside a sweep, with no clock."""

    def with_params(self, params: Any) -> Self:
        """One setting of it."""
        return self.but(params=params)

    def fitted(self, use: Use) -> Self:
        return self

    def for_library(
        self, index: Callable[[], Any], first_reads: Callable[[int], ReadBatch]
    ) -> Self:
        """With what it learns from the first so many reads of a library of pairs."""
        return self

    def understood(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Parameters as an experiment file gives them, in the form that is checked and labelled."""
        return dict(values)

    def refusal(self, read_length: int, reference_length: int) -> str | None:
        """Why it cannot align reads this long, if that is so."""
        return None

    def has_annotation(self) -> bool | None:
        """Whether, once `fitted`, it knows the annotation. None if that cannot be told."""
        return None

    def idle(self, paired: bool) -> dict[str, str]:
        """The parameters that can have no effect on such reads, each with the reason."""
        return {}

    def doubts(self) -> list[str]:
        """What a user should know before it runs."""
        return []

    def why_unpaired(self) -> str | None:
        """Why it would align mates as single reads, if it would."""
        return None

    def prepare(self, task: Task) -> None:
        task.context.index(self.key, self.index)

    def stored(self, product: Recorded, piece: Piece, task: Task) -> tuple[pa.Table, Facts]:
        _, index, load_seconds = task.context.index(self.key, self.index)
        table, facts = super().stored(product, piece, task)
        facts |= {"index_seconds": index.build_seconds, "index_bytes": index.size}
        facts["index_load_seconds"] = None if self.external else load_seconds
        return table, facts


def reads_to_align(task: Task, piece: Piece) -> ReadBatch:
    """Those that the steps before have left."""
    edits, reads = task.edits(piece.first, piece.reads), task.batch(piece).reads
    return edits.kept(reads) if edits else reads


def keep_aligned(task: Task, piece: Piece, recorded: Recorded) -> None:
    """Hand on the alignments of those."""
    edits = task.edits(piece.first, piece.reads)
    task.keep(piece, recorded.among(edits) if edits else recorded)


def facts_of(recorded: Recorded, source: ReadSource, batch: Batch) -> Facts:
    """What the store says of a batch's alignments, besides what they cost."""
    return {
        "checksum": alignments.checksum(batch.reads),
        "header": list(recorded.header),
        "record_warnings": dict(recorded.record_warnings),
        "paired": source.paired,
        "has_truth": batch.truth is not None,
        "remarks": list(source.remarks),
        "dot_plot": None,
    }


class InProcess(Aligning):
    """A built-in or a plug-in. It aligns a piece at a time."""

    version = 2

    def __init__(self, aligner: Aligner[Any]) -> None:
        self._aligner, self.name, self.parameters = aligner, aligner.name, aligner.parameters
        self.builtin, self.seeds, self.tracer = aligner.builtin, aligner.seeds, aligner.tracer
        self.is_slow = aligner.is_slow

    def with_params(self, params: Any) -> Self:
        exact = {**YARDSTICK, "mode": "local", "matrix": None}
        is_sw = self.builtin and self.name == "sw"
        return self.but(params=params, is_optimum=is_sw and exact.items() <= dict(params).items())

    def identity(self) -> Any:
        """Its own `version` is that of pairing and records. A plug-in may inherit a built-in's."""
        versions = self.version, self._aligner.version
        return versions, self._aligner.identity(), self.params.identity()

    def label(self) -> str:
        return self._aligner.label()

    def type_into(self, script: Script) -> None:
        words = ["alignbench", "align", self.name, "reference.fa", *script.reads]
        words += [word for key, one in self.given.items() for word in ("-p", f"{key}={shown(one)}")]
        script.lines.append(shlex.join(words + ["-o", script.alignments] * script.goes_on))

    def refusal(self, read_length: int, reference_length: int) -> str | None:
        return self._aligner.refusal(self.params, read_length, reference_length)

    def has_annotation(self) -> bool:
        return False

    def idle(self, paired: bool) -> dict[str, str]:
        single = "it applies to pairs, and these reads are single"
        names = [] if paired else self.params.for_pairs.split()
        return self.params.all_idle() | dict.fromkeys(names, single)

    def index(self) -> IndexSpec[Any]:
        return self._aligner.index(self.params)

    def for_library(
        self, index: Callable[[], Any], first_reads: Callable[[int], ReadBatch]
    ) -> Self:
        if not self.params.learns_fragment:
            return self
        sample = first_reads(2 * SAMPLE_PAIRS)
        return self.but(params=self._aligner.for_library(index(), sample, self.params))

    def align(self, index: Any, reads: ReadBatch, paired: bool) -> Alignments:
        return self._aligner.run(index, reads, self.params, paired)

    def timed(self, index: Any, reads: ReadBatch, paired: bool) -> tuple[Alignments, Cost]:
        """`align` under the clock. A run during which anything compiled is done again."""
        # A built-in uses one thread, so the other threads of a cluster's worker do not count.
        cpu_clock = time.thread_time if self.builtin else time.process_time
        self._aligner.warm_up(self.params)
        while True:
            compiled, cpu, wall = compile_seconds(), cpu_clock(), time.perf_counter()
            found = self.align(index, reads, paired)
            cost = Cost(cpu_clock() - cpu, time.perf_counter() - wall)
            if compile_seconds() == compiled:
                return found, cost

    def prepare(self, task: Task) -> None:
        """One read makes its kernels compile."""
        index, source = task.context.index(self.key, self.index).index, task.source
        self.align(index, source.batch(0, 1 + source.paired).reads, source.paired)

    def run(self, task: Task) -> Cost:
        context, source, (piece,) = task.context, task.source, task.pieces
        index, reads = context.index(self.key, self.index).index, reads_to_align(task, piece)
        library = self.key, task.point.key, next(iter(task.inputs), None)
        step = context.learned(library, lambda: taught(self, lambda: index, source, task.edits))
        found, cost = step.timed(index, reads, source.paired)
        check_alignments(context.reference.genome, reads, found)
        contigs, limit = context.reference.names, self.params.max_fragment
        keep_aligned(task, piece, Recorded.of(found, contigs, source.paired, limit))
        return cost

    def stored(self, product: Recorded, piece: Piece, task: Task) -> tuple[pa.Table, Facts]:
        table, facts = super().stored(product, piece, task)
        if piece.first == 0 and not product.edits:
            index, reads = task.context.index(self.key, self.index).index, task.batch(piece).reads
            facts["dot_plot"] = example_dot_plot(self.tracer, index, reads, self.params)
        return table, facts


def taught(
    step: Any,
    index: Callable[[], Any],
    source: ReadSource,
    edits_of: Callable[[int, int], Edits | None] = lambda *_: None,
) -> Any:
    """The step with which every piece of a cell is aligned."""

    def first_reads(most: int) -> ReadBatch:
        if edits := edits_of(0, most):
            return edits.kept(source.batch(0, len(edits.dropped)).reads)
        return source.batch(0, min(source.size, most)).reads

    return step.for_library(index, first_reads) if source.paired else step

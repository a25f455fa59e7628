"""What the drivers of other people's simulators share.

Those programs take a depth for each contig, and know little of N. So the reads are first shared out
among the genome's stretches, as uniformly as ours are. The program then sees stretches as contigs,
in runs whose stretches all owe the same number of reads, and its truth is moved back.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Ints
from alignbench_core.errors import InputError
from alignbench_core.formats.fastx import Records, write_fasta
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.join.sources import open_placements, placement_source, source_of_reads
from alignbench_core.formats.join.truth import Labelled, labelled_reads, with_reads
from alignbench_core.formats.text.ascii import numbered_names
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reference import Reference
from alignbench_core.system.processes import (
    ProgramFailure,
    find_program,
    program_digest,
    run_program,
)
from simulators.base import Params, Simulator
from simulators.existing.stored import StoredReads, Supply, stored_reads
from simulators.fragments.origins import Stretches, template_of

GENOME_FILE = "genome.fasta"
_MOST_CONTIGS = 500


class Order(NamedTuple):
    """What is wanted in all."""

    fragments: int
    span: int
    """The bases that a fragment needs. Shorter stretches give none."""
    paired: bool


class Run(NamedTuple):
    """One call of the program, in a folder that holds `genome` as `GENOME_FILE`."""

    folder: Path
    genome: Reference
    fragments: int
    """For each contig."""
    seed: int

    def labelled(
        self, fastq: Path, batches: Iterator[Records], truths: Sequence[Path]
    ) -> Iterator[Labelled]:
        """The reads that it made, with their truth from a file for each mate."""
        paired, opened = len(truths) == 2, [open_placements(path) for path in truths]
        truth = placement_source(opened, Contigs(self.genome), with_bases=False)
        both = with_reads(truth, source_of_reads(fastq, batches, paired), [])
        return labelled_reads(both, paired, False, self.genome, [])


class Driver(Simulator[Params]):
    """A simulator that runs a program."""

    stores_reads = True
    program: str
    package: str
    """The Debian package that holds it."""

    @abstractmethod
    def order(self, params: Params) -> Order:
        """The fragments that these parameters ask for."""

    @abstractmethod
    def simulate(self, run: Run, params: Params) -> Iterator[Labelled]:
        """Exactly the reads of one run, with truth on its genome."""

    def gives_pairs(self, reference: Reference, params: Params, seed: int) -> bool:
        return self.order(params).paired

    def find(self) -> Path:
        """The program. Raises InputError if it is not installed."""
        return find_program(self.program, f"apt-get install {self.package}")

    def call(self, run: Run, arguments: Sequence[object]) -> None:
        """Run the program."""
        try:
            run_program([self.find(), *map(str, arguments)], folder=run.folder)
        except ProgramFailure as failure:
            raise InputError(str(failure)) from None

    def identity(self) -> Any:
        return [*super().identity(), program_digest(self.find())]

    def open(self, reference: Reference, params: Params, seed: int) -> StoredReads:
        self.shape(reference, params)

        def supply(scratch: Path) -> Supply:
            batches = self._batches(reference, params, seed, scratch)
            return Supply(batches, self.order(params).paired, [])

        return stored_reads(self, reference, params, seed, supply)

    def _batches(
        self, reference: Reference, params: Params, seed: int, scratch: Path
    ) -> Iterator[Labelled]:
        order, stretches = self.order(params), template_of(reference).stretches
        random, done = np.random.default_rng(seed), 0
        places = np.maximum(0, stretches.lengths - order.span + 1)
        counts = random.multinomial(order.fragments, places[places > 0] / places.sum())
        for chosen in _runs(stretches, counts):
            starts, lengths = stretches.starts[chosen], stretches.lengths[chosen]
            bases, _ = ragged.spans(reference.genome.bases, starts, starts + lengths)
            genome = Reference.from_arrays([f"s{number}" for number in chosen], bases, lengths)
            owed = done + int(counts[chosen].sum()) * (1 + order.paired)
            with TemporaryDirectory(dir=scratch) as name:
                run = Run(Path(name), genome, counts[chosen[0]], int(random.integers(1, 2**31)))
                with (run.folder / GENOME_FILE).open("wb") as file:
                    write_fasta(file, genome)
                for _, reads, truth in self.simulate(run, params):
                    assert truth is not None
                    _move_back(truth.rows, starts, reference)
                    yield Labelled(numbered_names(done, reads.size, order.paired), reads, truth)
                    done += reads.size
            if done != owed:
                raise InputError(f"{self.program} gave {done:,} reads where {owed:,} were due")


def _runs(stretches: Stretches, counts: Ints) -> Iterator[Ints]:
    """Stretches that owe equally many fragments, and whose lengths are within a factor of two."""
    owing = np.flatnonzero(counts)
    kinds = 64 * counts[owing] + np.log2(stretches.lengths[owing]).astype(np.int64)
    for kind in np.unique(kinds):
        alike = owing[kinds == kind]
        yield from np.split(alike, range(_MOST_CONTIGS, len(alike), _MOST_CONTIGS))


def _move_back(rows: Any, starts: Ints, reference: Reference) -> None:
    """From stretches with these global starts to the reference's contigs."""
    origins = starts[rows["contig"]]
    rows["contig"] = np.searchsorted(reference.genome.starts, origins, "right") - 1
    for edge in ("start", "end"):
        rows[edge] += origins - reference.genome.starts[rows["contig"]]

"""A sample: the genome that is read, the way back to the reference, and its true variants."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Ints
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.variants import TrueVariants
from simulators.fragments.origins import Template
from simulators.genomes.haplotype import Haplotype
from simulators.genomes.liftover import Blocks, lift, without_doubtful_origins


class AlignedHaplotype(NamedTuple):
    """A haplotype: its bases, the starts of its contigs, and what it shares with the reference."""

    bases: Haplotype
    starts: Ints
    blocks: Blocks


@dataclass(frozen=True, eq=False)
class Sample:
    """The template of a diploid sample has both haplotypes, one after the other."""

    reference: Reference
    template: Template
    blocks: Blocks
    find_truth: Callable[[], TrueVariants]
    is_real: bool = False
    """Whether its new sequence may resemble the reference. Reads of random bases belong nowhere."""
    remarks: tuple[str, ...] = ()
    sure_bases: float = math.inf
    """So many bases of the reference give a read an origin, however much else it holds."""

    @cached_property
    def truth(self) -> TrueVariants:
        """Found only for those who ask."""
        return self.find_truth()

    def to_reference(self, reads: ReadBatch, on_sample: Alignments) -> Alignments:
        """The truth in reference coordinates, from each read's one row on the sample."""
        truth = lift(self.reference.genome, self.template.starts, self.blocks, reads, on_sample)
        if not self.is_real:
            return truth
        own = on_sample.rows["read_end"] - on_sample.rows["read_start"]
        return without_doubtful_origins(np.minimum(own, 2 * self.sure_bases), truth)

"""A genome's copy with known changes, and the way from the genome to it."""

from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.formats.genome.cached import cached_recipe
from alignbench_core.parameters import OnlyIf, Parameters, Real
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.variants import TrueVariants
from alignbench_core.storage.hashes import source_digest
from simulators.distributions import Purpose, substream
from simulators.fragments.targets import target_regions
from simulators.genomes.haplotype import Haplotype
from simulators.genomes.liftover import Blocks
from simulators.samples.consensus import truth_of
from simulators.samples.copying import mutated_copy
from simulators.samples.differences import differences
from simulators.samples.parameters import (
    INDEL_LENGTHS,
    IndelLength,
    SampleGenome,
    VariantModel,
    with_indel_length,
)
from simulators.samples.sample import AlignedHaplotype

_INDELS = OnlyIf(lambda own: own.indel_rate, "it needs the planted indel_rate")
_CHANGES = OnlyIf(lambda own: own.rate, "it needs the planted snp_rate or indel_rate")


class Plant(Parameters):
    """Random changes."""

    snp_rate: Real = Field(
        0.0, ge=0, le=0.75, title="Planted SNPs (per base)", description="Substitutions per base."
    )
    indel_rate: Real = Field(
        0.0,
        ge=0,
        le=0.25,
        title="Planted indels (per base)",
        description="Small indels per base: half insertions, half deletions.",
    )
    indel_length: Annotated[IndelLength, _INDELS] = INDEL_LENGTHS["natural"]
    model: Annotated[VariantModel, _CHANGES] = "natural"

    _models_length = model_validator(mode="before")(with_indel_length)

    @property
    def words(self) -> str:
        """What tells one planted genome from another."""
        plain = {"snp_rate": 0, "indel_rate": 0, "indel_length": INDEL_LENGTHS[self.model]}
        words = [f"{key}={one:.12g}" for key in plain if (one := getattr(self, key)) != plain[key]]
        return " ".join(words + ["model=natural"] * (self.model == "natural"))

    @property
    def rate(self) -> float:
        """That of all changes."""
        return self.snp_rate + self.indel_rate


def _copy(genome: Reference, plant: Plant, seed: int) -> AlignedHaplotype:
    changes = SampleGenome(**plant.model_dump())
    return mutated_copy(genome, np.zeros(0, np.int64), changes, substream(seed, Purpose.PLANTING))


def planted_reference(genome: Reference, plant: Plant, seed: int) -> Path:
    """The folder of the copy in the cache. Its contigs keep their names."""

    def make() -> Reference:
        bases, starts, _ = _copy(genome, plant, seed)
        return Reference.from_arrays(genome.names, bases.spelled(0, bases.size), np.diff(starts))

    return cached_recipe([genome.digest, plant.identity(), seed, source_digest(__name__)], make)


class Planting:
    """Seen from the copy, which is the reference, the genome is a sample."""

    def __init__(self, genome: Reference, copy: Reference, plant: Plant, seed: int) -> None:
        self._genome, self._copy = genome, copy
        back = _copy(genome, plant, seed).blocks
        starts, ends = back.on_reference()
        self._blocks = Blocks(starts, ends, back.starts, back.steps, back.pieces)

    def lifted(self, rows: Array) -> Array:
        """Rows on the genome as rows on the copy. One that is mostly deleted there is dropped."""
        first, contigs = self._genome.genome.starts[rows["contig"]], rows["contig"]
        starts, lost_before = self._starts(first + rows["start"])
        ends, lost_after = self._ends(first + rows["end"])
        kept = 2 * (lost_before + lost_after) < rows["read_end"] - rows["read_start"]
        rows["start"] = starts - self._copy.genome.starts[contigs]
        rows["end"] = ends - self._copy.genome.starts[contigs]
        rows["read_start"] += lost_before
        rows["read_end"] -= lost_after
        return rows[kept & (starts < ends)]

    def truth(self, assessed: Regions) -> TrueVariants:
        """The changes, reversed. `assessed` is on the genome."""
        genome, copy = self._genome.genome, self._copy.genome
        contigs = np.arange(len(genome.starts) - 1)
        blocks = self._blocks.closed(genome.starts[1:], copy.starts[1:], contigs)
        found = differences(copy, Haplotype.of(genome.bases), blocks)
        truth = truth_of(target_regions(self._copy, None, 0), found, 1)
        starts, ends = self._starts(assessed.starts)[0], self._ends(assessed.ends)[0]
        lifted = Regions.covered(starts[starts < ends], ends[starts < ends])
        return truth._replace(assessed=truth.assessed.within(lifted))

    def _starts(self, positions: Ints) -> tuple[Ints, Ints]:
        """Where the first surviving base from each on lies, and how many were passed over."""
        blocks = self._blocks
        block = np.minimum(np.searchsorted(blocks.ends, positions, "right"), len(blocks.ends) - 1)
        along = positions - blocks.starts[block]
        return blocks.origins[block] + np.maximum(0, along), np.maximum(0, -along)

    def _ends(self, positions: Ints) -> tuple[Ints, Ints]:
        """The same for the last one before each."""
        blocks = self._blocks
        block = np.searchsorted(blocks.starts, positions) - 1
        lost = np.maximum(0, positions - blocks.ends[block])
        return blocks.origins[block] + positions - lost - blocks.starts[block], lost

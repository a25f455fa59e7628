"""Synthetic genomes: random bases, with families of repeats and with genes planted in them."""

from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from alignbench_core.compiled.jit import Bytes, Ints
from alignbench_core.formats.gff.writer import gtf_lines
from alignbench_core.parameters import OnlyIf, Parameters, Real, Whole
from alignbench_core.sequences.alphabet import COMPLEMENTS
from alignbench_core.sequences.reads import offsets_of
from alignbench_core.sequences.reference import Reference
from simulators.caching import cached_folder
from simulators.distributions import Purpose, draws, fill_random, scatter, substream, uniforms
from simulators.fields import Share
from simulators.genomes.genes import GeneLayout, GeneParameters, lay_out, plant

_GTF = "synthetic.gtf"
_MAX_COPIES = 10**7
_BASES_AT_ONCE = 1 << 20
_REPEATS = OnlyIf(lambda own: own.repeat_families, "it needs repeat_families")


class _Background(Parameters):
    """Random bases with a chosen amount of repeats."""

    length: Whole = Field(
        1_000_000,
        ge=1,
        le=10**10,
        title="Genome length (bases)",
        description="The bases in all contigs together.",
    )
    gc: Share = Field(0.5, title="GC content", description="The share of G and C.")
    contigs: Whole = Field(
        1, ge=1, le=10**6, title="Contigs", description="How many contigs, all equally long."
    )
    repeat_families: Whole = Field(
        0, ge=0, le=_MAX_COPIES, title="Repeat families", description="How many different repeats."
    )
    repeat_length: Annotated[Whole, _REPEATS] = Field(
        1000, ge=1, le=10**8, title="Repeat length (bases)", description="The length of a copy."
    )
    repeat_copies: Annotated[Whole, _REPEATS] = Field(
        10,
        ge=1,
        le=_MAX_COPIES,
        title="Copies of each repeat",
        description="How often each repeat occurs, on either strand.",
    )
    repeat_divergence: Annotated[Real, _REPEATS] = Field(
        0.01,
        ge=0,
        le=0.75,
        title="Repeat divergence (per base)",
        description="Substitutions per base between a copy and its family's ancestor.",
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.contigs > self.length:
            raise ValueError(f"{self.length:,} bases cannot make {self.contigs:,} contigs")
        copies = self.repeat_families * self.repeat_copies
        room = min(_MAX_COPIES, int((self.contig_lengths() // self.repeat_length).sum()))
        if copies > room:
            raise ValueError(
                f"the genome has room for {room:,} repeat copies of {self.repeat_length:,} bases, "
                f"not {copies:,}"
            )
        return self

    def contig_lengths(self) -> Ints:
        """The length of each contig."""
        shorter, longer_ones = divmod(self.length, self.contigs)
        return shorter + (np.arange(self.contigs) < longer_ones)


class SyntheticGenome(GeneParameters, _Background):
    """A random genome with repeats and genes."""


def gene_layout(params: SyntheticGenome, seed: int) -> GeneLayout:
    """Where the genome's genes are, which is known without making its bases."""
    return lay_out(params, params.contig_lengths(), substream(substream(seed, Purpose.GENOME), 2))


def contig_names(params: SyntheticGenome) -> list[str]:
    """`contig1`, `contig2` and so on."""
    return [f"contig{number + 1}" for number in range(params.contigs)]


def annotation_file(params: SyntheticGenome, seed: int) -> Path:
    """A GTF file of the genome's genes, in the cache."""

    def write(folder: Path) -> None:
        annotation = gene_layout(params, seed).annotation
        edges = offsets_of(params.contig_lengths())
        with (folder / _GTF).open("w") as file:
            file.writelines(gtf_lines(annotation, contig_names(params), edges))

    return cached_folder("annotations", write, params.identity(), seed) / _GTF


def synthesize(params: SyntheticGenome, seed: int) -> Reference:
    """The genome."""
    stream, lengths = substream(seed, Purpose.GENOME), params.contig_lengths()
    bases = np.empty(params.length, np.uint8)
    fill_random(bases, substream(stream, 0), params.gc)
    if params.repeat_families:
        _plant_repeats(bases, params, substream(stream, 1))
    if params.genes:
        plant(bases, gene_layout(params, seed), params, params.gc, substream(stream, 3))
    return Reference.from_arrays(contig_names(params), bases, lengths)


def _plant_repeats(bases: Bytes, params: SyntheticGenome, stream: int) -> None:
    length, families = params.repeat_length, params.repeat_families
    ancestors = np.empty((families, length), np.uint8)
    fill_random(ancestors.reshape(-1), substream(stream, 0), params.gc)
    lengths, count = params.contig_lengths(), families * params.repeat_copies
    starts = scatter(offsets_of(lengths)[:-1], lengths, count, length, substream(stream, 1))
    along, step = np.arange(length), max(1, _BASES_AT_ONCE // length)
    for first in range(0, len(starts), step):
        numbers = np.arange(first, min(first + step, len(starts)))
        streams = draws(substream(stream, 2), numbers)[:, None]
        changed = uniforms(draws(streams, 0), along) < params.repeat_divergence
        copies = (
            ancestors[numbers % families] + changed * (1 + draws(draws(streams, 1), along) % 3)
        ) & 3
        copies = np.where(draws(streams, 2) & 1, COMPLEMENTS[copies[:, ::-1]], copies)
        bases[starts[numbers, None] + along] = copies

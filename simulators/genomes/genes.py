"""Genes for a synthetic genome: exons, introns with splice sites, isoforms and pseudogenes.

Exons keep their lengths and bases whatever the introns' lengths are, so two genomes that differ in
those give nearly the same reads.
"""

from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from alignbench_core.compiled.jit import Array, Bytes, Floats, Ints
from alignbench_core.errors import InputError
from alignbench_core.parameters import OnlyIf, Parameters, Real, Whole
from alignbench_core.sequences import alphabet, ragged
from alignbench_core.sequences.reads import Names, offsets_of
from alignbench_core.sequences.transcripts import MOTIFS, Annotation, Transcripts
from simulators.distributions import (
    draws,
    fill_random,
    log_normal_parameters,
    normals,
    substream,
    uniforms,
)

_SHORTEST_INTRON, _LONGEST = 40, 10**6
_FAR_LOGARITHM = 50
"""At such a scale every length is at one of its limits."""
_SHORTEST_EXON, _EXON_CV, _END_EXON_FACTOR = 30, 0.5, 2
_SMALL_EXON = 3, 20
_LEAST_SHIFT, _MOST_SHIFT = 6, 90
"""How far into an intron its other donor or acceptor lies."""
_LEAST_GAP = 100
_SKIPPED_EXON, _OTHER_START, _OTHER_END, _RETAINED_INTRON = range(4)
_EVENT_SHARES = 0.4, 0.25, 0.25, 0.1
_GT_AG, _GC_AG, _AT_AC = range(3)
_GENES = OnlyIf(lambda own: own.genes, "it needs genes")
_INTRONS = OnlyIf(lambda own: own.exons > 1, "a gene of one exon has no intron")
_PSEUDOGENES = OnlyIf(lambda own: own.pseudogenes, "it needs pseudogenes")


class GeneParameters(Parameters):
    """The genes of a synthetic genome."""

    genes: Whole = Field(
        0, ge=0, le=10**6, title="Genes", description="How many genes, for the simulator rna."
    )
    exons: Annotated[Whole, _GENES] = Field(
        6, ge=1, le=500, title="Exons a gene", description="The mean. It runs from 1 to twice that."
    )
    exon_length: Annotated[Whole, _GENES] = Field(
        150,
        ge=_SHORTEST_EXON,
        le=10**5,
        title="Mean exon length (bases)",
        description="The mean of a log-normal length, for inner exons that are not small. A gene's "
        "first and last are twice as long.",
    )
    small_exons: Annotated[Real, _INTRONS, _GENES] = Field(
        0.0,
        ge=0,
        le=1,
        title="Small exons (share of inner ones)",
        description="The share of inner exons that have only 3 to 20 bases.",
    )
    intron_length: Annotated[Whole, _INTRONS, _GENES] = Field(
        1000,
        ge=_SHORTEST_INTRON,
        le=_LONGEST,
        title="Mean intron length (bases)",
        description="The mean of a log-normal length, which is kept from 40 to a million.",
    )
    intron_length_cv: Annotated[Real, _INTRONS, _GENES] = Field(
        1.0,
        ge=0,
        le=10,
        title="Intron length s.d. / mean",
        description="The length's standard deviation as a share of its mean, before those limits. "
        "0 fixes the length.",
    )
    minor_splice_sites: Annotated[Real, _INTRONS, _GENES] = Field(
        0.0,
        ge=0,
        le=1,
        title="Genes with GC-AG or AT-AC introns (share)",
        description="The share of genes whose introns are GC-AG or AT-AC. All others are GT-AG.",
    )
    isoforms: Annotated[Whole, _INTRONS, _GENES] = Field(
        2,
        ge=1,
        le=100,
        title="Isoforms a gene",
        description="Each but the first skips an exon, moves a splice site or retains an intron. "
        "A gene has no more isoforms than exons.",
    )
    pseudogenes: Annotated[Whole, _GENES] = Field(
        0,
        ge=0,
        le=10**6,
        title="Pseudogenes",
        description="How many copies of genes lie elsewhere without their introns. None is read.",
    )
    pseudogene_divergence: Annotated[Real, _PSEUDOGENES, _GENES] = Field(
        0.02,
        ge=0,
        le=0.75,
        title="Pseudogene divergence (per base)",
        description="Substitutions per base between a pseudogene and its gene.",
    )


class GeneLayout(NamedTuple):
    """Where everything is."""

    genes: Transcripts
    """Each with all its exons."""
    annotation: Annotation
    motifs: Ints
    """For each transcript of the annotation, an index into `MOTIFS`."""
    pseudogenes: Ints
    """Their starts. Number `n` is a copy of gene `n`, counted round."""


def lay_out(params: GeneParameters, contig_lengths: Ints, stream: int) -> GeneLayout:
    """Raises InputError if the contigs have no room."""
    of_genes = draws(substream(stream, 0), np.arange(params.genes))
    counts = 1 + draws(of_genes, 0) % (2 * params.exons - 1)
    offsets, owners = offsets_of(counts), np.repeat(np.arange(params.genes), counts)
    rank = np.arange(offsets[-1]) - offsets[owners]
    of_exons, is_last = draws(draws(of_genes, 1)[owners], rank), rank == counts[owners] - 1
    is_inner = (rank > 0) & ~is_last
    exons, introns = np.zeros((2, len(rank)), np.int64)
    for kind, factor in ((is_inner, 1), (~is_inner, _END_EXON_FACTOR)):
        mean = factor * params.exon_length
        exons[kind] = _lengths(draws(of_exons[kind], 0), mean, _EXON_CV, _SHORTEST_EXON)
    is_small = is_inner & (uniforms(of_exons, 1) < params.small_exons)
    low, high = _SMALL_EXON
    exons = np.where(is_small, low + draws(of_exons, 2) % (high - low + 1), exons)
    mean, cv = params.intron_length, params.intron_length_cv
    introns[~is_last] = _lengths(draws(of_exons[~is_last], 3), mean, cv, _SHORTEST_INTRON)

    packed = offsets_of(exons + introns)
    copies = np.add.reduceat(exons, offsets[:-1])[np.arange(params.pseudogenes) % params.genes]
    places = _spread(np.append(np.diff(packed[offsets]), copies), contig_lengths, params, stream)
    starts = packed[:-1] + (places[: params.genes] - packed[offsets[:-1]])[owners]
    genes = Transcripts(starts, starts + exons, offsets, draws(of_genes, 2) & 1 == 1)
    is_minor = uniforms(of_genes, 3) < params.minor_splice_sites
    motifs = np.where(is_minor, np.where(draws(of_genes, 4) & 1, _GC_AG, _AT_AC), _GT_AG)
    annotation, parents = _isoforms(genes, params.isoforms, draws(of_genes, 5))
    return GeneLayout(genes, annotation, motifs[parents], places[params.genes :])


def _lengths(streams: Ints, mean: int, cv: float, shortest: int) -> Ints:
    """Log-normal, and scaled so that they have this mean once they are kept within the limits."""
    from scipy.optimize import brentq  # slow to import, and most genomes have no genes

    if not len(streams):
        return np.zeros(0, np.int64)
    _, sigma = log_normal_parameters(mean, cv)
    logarithms = sigma * normals(streams)

    def scaled(logarithm: float) -> Floats:
        return np.exp(logarithms + logarithm).clip(shortest, _LONGEST)

    scale = brentq(lambda one: scaled(one).mean() - mean, -_FAR_LOGARITHM, _FAR_LOGARITHM)
    return np.rint(scaled(scale)).astype(np.int64)


def _spread(sizes: Ints, contig_lengths: Ints, params: GeneParameters, stream: int) -> Ints:
    """Starts for genes and then pseudogenes, evenly spaced, with the pseudogenes in between."""
    turns = np.append(
        (np.arange(params.genes) + 0.5) / params.genes,
        uniforms(substream(stream, 1), np.arange(params.pseudogenes)),
    )
    order = np.argsort(turns, kind="stable")
    sizes = sizes[order]
    packed = offsets_of(sizes + _LEAST_GAP)
    contig = (packed[:-1] + packed[1:]) * len(contig_lengths) // (2 * packed[-1])
    firsts = np.searchsorted(contig, np.arange(len(contig_lengths) + 1))
    needed = np.diff(packed[firsts]) + _LEAST_GAP
    if (needed > contig_lengths).any():
        raise InputError(
            f"{params.genes:,} genes with introns of {params.intron_length:,} bases need a genome "
            f"of length {int(needed.max()) * len(needed):,} or more, not {contig_lengths.sum():,}"
        )
    gaps = (contig_lengths - needed) // (np.diff(firsts) + 1)
    rank, places = np.arange(len(sizes)) - firsts[contig], np.empty(len(sizes), np.int64)
    within = packed[:-1] - packed[firsts[contig]] + _LEAST_GAP + (rank + 1) * gaps[contig]
    places[order] = offsets_of(contig_lengths)[contig] + within
    return places


def _isoforms(genes: Transcripts, most: int, streams: Ints) -> tuple[Annotation, Ints]:
    """The transcripts, and the gene of each. No two events of a gene are at one intron."""
    choices = uniforms(streams[:, None], np.arange(most)[None, :])
    events = np.searchsorted(np.cumsum(_EVENT_SHARES)[:-1], choices).tolist()
    chains, names, parents = [], [], []
    for gene, (first, end) in enumerate(pairwise(genes.offsets.tolist())):
        edges = np.column_stack([genes.starts[first:end], genes.ends[first:end]]).ravel().tolist()
        bits, introns = int(streams[gene]), end - first - 1
        for isoform in range(min(most, 1 + introns)):
            own = list(edges)
            if isoform:
                _alter(own, (bits + isoform) % introns, events[gene][isoform], bits >> isoform % 32)
            chains.append(own)
            names.append(f"gene{gene + 1}.{isoform + 1}")
            parents.append(gene)
    starts, ends = np.concatenate(chains).reshape(-1, 2).T.copy()
    offsets = offsets_of([len(own) // 2 for own in chains])
    transcripts = Transcripts(starts, ends, offsets, genes.reverse[parents])
    of_genes = Names.from_strings([f"gene{gene + 1}" for gene in parents])
    return Annotation(transcripts, Names.from_strings(names), of_genes), np.array(parents)


def _alter(edges: list[int], intron: int, event: int, bits: int) -> None:
    """`edges` are the starts and ends of the exons in turn."""
    start, end = 2 * intron + 1, 2 * intron + 2
    reach = min(_MOST_SHIFT, (edges[end] - edges[start]) // 3)
    shift = _LEAST_SHIFT + bits % (reach - _LEAST_SHIFT + 1)
    if event == _SKIPPED_EXON and end + 2 < len(edges):
        del edges[end : end + 2]
    elif event == _RETAINED_INTRON:
        del edges[start : end + 1]
    elif event == _OTHER_START:
        edges[start] += shift
    else:
        edges[end] -= shift


def plant(bases: Bytes, layout: GeneLayout, params: GeneParameters, gc: float, stream: int) -> None:
    """Write the exons, the splice sites and the pseudogenes over a genome's bases."""
    genes = layout.genes
    exonic = np.empty(genes.lengths.sum(), np.uint8)
    fill_random(exonic, substream(stream, 0), gc)
    bases[ragged.indices(genes.starts, genes.ends)] = exonic
    _plant_splice_sites(bases, layout, substream(stream, 1))
    edges, numbers = offsets_of(genes.lengths), np.arange(len(layout.pseudogenes))
    parents = numbers % genes.size
    copies, offsets = ragged.take(exonic, edges, parents)
    streams = draws(substream(stream, 2), np.arange(len(copies)))
    changed = uniforms(streams, 0) < params.pseudogene_divergence
    places = ragged.indices(layout.pseudogenes, layout.pseudogenes + np.diff(offsets))
    bases[places] = (copies + changed * (1 + draws(streams, 1) % 3)) & 3


def _plant_splice_sites(bases: Bytes, layout: GeneLayout, stream: int) -> None:
    """A purine follows the donor and a pyrimidine precedes the acceptor, as in most eukaryotes."""
    transcripts = layout.annotation.transcripts
    before, starts, ends = transcripts.introns()
    owners = transcripts.owners[before]
    motifs = np.array([alphabet.encode(motif.replace("-", "AC")) for motif in MOTIFS[:-1]])
    sites: Array = motifs[layout.motifs[owners]]
    sites[:, 2:4] += (2 * (draws(stream, np.column_stack([starts, ends])) & 1)).astype(np.uint8)
    sites = np.where(transcripts.reverse[owners, None], alphabet.COMPLEMENTS[sites[:, ::-1]], sites)
    bases[np.column_stack([starts, starts + 1, starts + 2, ends - 3, ends - 2, ends - 1])] = sites

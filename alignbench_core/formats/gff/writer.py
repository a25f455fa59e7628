"""An annotation in the forms that aligners take: GTF, BED12, and HISAT2's list of splice sites."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from urllib.parse import quote

import numpy as np

from alignbench_core.compiled.jit import Ints
from alignbench_core.sequences.transcripts import Annotation

_PLAIN = ":^*$@!+?|/()[]'"
_Transcript = tuple[str, str, str, str, list[int], list[int]]
"""Its contig, strand, name and gene, and where on the contig its exons start and end."""


def gtf_lines(annotation: Annotation, contigs: Sequence[str], edges: Ints) -> Iterator[str]:
    """The exons. `edges` are the contigs' global starts."""
    for contig, strand, name, gene, starts, ends in _transcripts(annotation, contigs, edges):
        rest = f'.\t{strand}\t.\tgene_id "{gene}"; transcript_id "{name}";\n'
        yield "".join(f"{contig}\t.\texon\t{a + 1}\t{b}\t{rest}" for a, b in zip(starts, ends))


def bed_lines(annotation: Annotation, contigs: Sequence[str], edges: Ints) -> Iterator[str]:
    """A line for each transcript, with a block for each exon."""
    for contig, strand, name, _, starts, ends in _transcripts(annotation, contigs, edges):
        span = f"{starts[0]}\t{ends[-1]}"
        sizes = "".join(f"{end - start}," for start, end in zip(starts, ends))
        places = "".join(f"{start - starts[0]}," for start in starts)
        yield f"{contig}\t{span}\t{name}\t0\t{strand}\t{span}\t0\t{len(ends)}\t{sizes}\t{places}\n"


def splice_site_lines(annotation: Annotation, contigs: Sequence[str], edges: Ints) -> Iterator[str]:
    """For each intron the last base before it and the first after it, counted from 0."""
    transcripts = annotation.transcripts
    before, starts, ends = transcripts.introns()
    reverse = transcripts.reverse[transcripts.owners[before]]
    starts, ends, reverse = np.unique([starts, ends, reverse], axis=1)
    contig = np.searchsorted(edges, starts, "right") - 1
    columns = contig, starts - edges[contig] - 1, ends - edges[contig], reverse
    for number, left, right, strand in zip(*(column.tolist() for column in columns)):
        yield f"{contigs[number]}\t{left}\t{right}\t{'+-'[strand]}\n"


def _transcripts(
    annotation: Annotation, contigs: Sequence[str], edges: Ints
) -> Iterator[_Transcript]:
    """Each has a name of its own, because a program would join the exons of namesakes."""
    transcripts, taken = annotation.transcripts, set[str]()
    contig = np.searchsorted(edges, transcripts.starts, "right") - 1
    starts, ends = transcripts.starts - edges[contig], transcripts.ends - edges[contig]
    names, genes = annotation.names.strings(), annotation.genes.strings()
    for number, (first, end) in enumerate(pairwise(transcripts.offsets.tolist())):
        name, gene = quote(names[number], _PLAIN), quote(genes[number], _PLAIN)
        while name in taken:
            name += f"_{number + 1}"
        taken.add(name)
        strand = "+-"[int(transcripts.reverse[number])]
        exons = starts[first:end].tolist(), ends[first:end].tolist()
        yield contigs[contig[first]], strand, name, gene, *exons

"""From sequences to genes and their support. Each step returns a line on the files it wrote."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from alignbench_core.errors import InputError, unknown
from alignbench_core.sequences.reference import Reference
from contigs import support as supporting
from contigs.genes import search
from contigs.genes.annotation import gene_name, gff3, protein
from contigs.genes.gene import Gene
from contigs.genes.window import window_graph
from contigs.parameters import GeneParams, SupportParams
from harness.contigs.chromosome_steps import fasta
from harness.contigs.workspace import Files, Workspace, step

Known = tuple[Reference, Sequence[Gene]]
_WINDOW = re.compile(r"(.+):([\d,]+)-([\d,]+)(?::([+-]))?")
_SHORTEST_STRETCH = 30


@step("genes")
def find_genes(
    space: Workspace,
    sequences: Reference,
    params: GeneParams,
    known: Known | None,
    similar: Reference | None,
    window: str | None = None,
) -> tuple[Files, Any]:
    """Find the genes. With a `window`, also write that window's graph."""
    wanted = _parse_window(window, sequences) if window else None
    finder, note = search.prepare(sequences, params, known, similar)
    genes = finder.find(sequences, partial(space.map, "Finding genes"))
    bases = sequences.contigs()
    coding = {gene_name(n): gene.spliced(bases[gene.sequence]) for n, gene in enumerate(genes)}
    rows = [
        (name, g.sequence, g.start, g.end, "+-"[g.reverse], len(g.exons), len(own), g.weight)
        for (name, own), g in zip(coding.items(), genes)
    ]
    columns = ["gene", "chromosome", "start", "end", "strand", "exons", "coding_bases", "weight"]
    files = {
        "genes.gff3": gff3(genes, sequences).encode(),
        "genes.tsv": pd.DataFrame(rows, columns=columns),
        "genes.fasta": fasta(Reference.from_contigs(coding)),
        "proteins.fasta": "".join(f">{n}\n{protein(own)}\n" for n, own in coding.items()).encode(),
    }
    if wanted:
        files["window.dot"] = window_graph(finder, bases[wanted[0]], *wanted).encode()
    return files, f"{len(genes):,} genes found. {note}"


def _parse_window(text: str, sequences: Reference) -> tuple[str, int, int, bool]:
    if not (match := _WINDOW.fullmatch(text)):
        raise InputError(f"--window {text}: expected NAME:START-END, and :- for the reverse strand")
    name, first, last = match[1], *(int("0" + match[n].replace(",", "")) for n in (2, 3))
    if name not in sequences.names:
        raise InputError(f"--window: {unknown('sequence', name, sequences.names[:20])}")
    if not 1 <= first < last <= (length := len(sequences.contigs()[name])):
        raise InputError(f"--window {text}: the positions run from 1 to {length:,}")
    return name, first - 1, last, match[4] == "-"


def database_of(known: Known) -> tuple[Reference, int]:
    """An annotated genome as its genes, then the stretches between them; and the genes' number."""
    bases, genes = known[0].contigs(), sorted(known[1], key=lambda gene: gene.start)
    parts, reached = [gene.spliced(bases[gene.sequence]) for gene in genes], dict.fromkeys(bases, 0)
    between = []
    for gene in genes:
        between.append(bases[gene.sequence][reached[gene.sequence] : gene.start])
        reached[gene.sequence] = max(reached[gene.sequence], gene.end)
    between += [bases[name][at:] for name, at in reached.items()]
    stretches = [one for one in between if len(one) >= _SHORTEST_STRETCH]
    return numbered([*parts, *stretches]), len(genes)


def numbered(sequences: Sequence[Any]) -> Reference:
    """Sequences whose names do not matter."""
    return Reference.from_contigs({str(number): own for number, own in enumerate(sequences)})


@step("support")
def support(
    space: Workspace, genes: Reference, database: Reference, known: int, params: SupportParams
) -> tuple[Files, Any]:
    """Each gene's support in a database whose first `known` sequences are genes."""
    space.progress.say("Aligning the genes to the database")
    table = supporting.support(genes, database, known, params)
    return {"support.tsv": table}, (
        f"Of {len(table):,} genes, {(table['gene_hits'] > 0).sum():,} hit a known gene and "
        f"{(table['hits'] == 0).sum():,} hit nothing."
    )

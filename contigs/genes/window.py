"""One window's ORF graph, written out for Graphviz."""

import json

import numpy as np

from alignbench_core.compiled.jit import Bytes
from alignbench_core.errors import InputError
from alignbench_core.sequences.alphabet import decode, reverse_complement
from contigs.genes.graph import DONOR, NONE, STOP, heaviest_path
from contigs.genes.search import GeneFinder, Strand

_MOST_EXONS = 60


def window_graph(
    finder: GeneFinder, bases: Bytes, name: str, start: int, end: int, reverse: bool
) -> str:
    """The heaviest path in red, and the next heaviest ways to each donor and stop in grey.

    A node is an exon, with its 1-based span and the weight of the best path up to its end.
    """
    strand = Strand(name, reverse, reverse_complement(bases) if reverse else bases, finder)
    first, last = strand.turned(start, end)
    if (opening := decode(strand.bases[first : first + 3])) != "ATG":
        raise InputError(f"--window: a window starts with ATG, and this one with {opening}")
    graph = strand.graph(first, last)
    graph.paths[:] = -np.inf
    _, best = heaviest_path(graph, 0, last - first)
    sites = graph.sites
    ends = (sites["kind"] == DONOR)[:, None] | (
        (sites["kind"] == STOP)[:, None] & (sites["at"][:, None] % 3 == np.arange(3))
    )
    weights = np.where(ends, graph.paths, -np.inf).ravel()
    waiting = [int(n) for n in np.argsort(-weights)[:_MOST_EXONS] if weights[n] > -np.inf]
    closing = np.flatnonzero((sites["kind"] == STOP) & (sites["at"] == last - first))
    on_path = {3 * int(closing[0]) + (last - first) % 3} if best else set()
    lines, seen = [], set()
    waiting += on_path
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        site, frame = divmod(node, 3)
        acceptor = graph.opened[site, frame]
        low, high = strand.turned(
            first + (0 if acceptor == NONE else sites["at"][acceptor]), first + sites["at"][site]
        )
        kind = "ATG…" if acceptor == NONE else "AG…"
        kind += "GT" if sites["kind"][site] == DONOR else "stop"
        colour = "red" if node in on_path else "grey40"
        lines.append(
            f'  {node} [label="{kind}\\n{low + 1}-{high}\\n{weights[node]:.1f}" color={colour}]'
        )
        if acceptor != NONE:
            waiting.append(before := int(graph.before[acceptor, frame]))
            lines.append(f"  {before} -> {node} [color={colour}]")
            on_path |= {before} if node in on_path else set()
    title = json.dumps(f"{name}:{start + 1}-{end}", ensure_ascii=False)
    return "\n".join([f"digraph {title} {{", "  rankdir=LR node [shape=box]", *lines, "}", ""])

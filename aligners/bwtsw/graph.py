"""The read as a graph, whose paths from the root spell its substrings from right to left.

Every edge into a node carries that node's base, and parents are numbered before their children.
In the *linear* graph a node is a position, and the root leads to all of them. In the *DAWG*
(Blumer et al. 1985; used so by Li and Durbin 2010) a node is all substrings that start at the same
set of positions, so a substring that the read repeats is aligned only once.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, helper, inline, wide
from alignbench_core.sequences.alphabet import N
from aligners.fm_search.hits import NONE

ROOT = 0

NODE = np.dtype(
    [
        ("base", np.int32),
        ("position", np.int32),  # the last place in the read where its substrings start
        ("first_edge", np.int32),
        ("end_edge", np.int32),
        ("next_bases", np.int32),  # its children's bases, as bits
        ("reach", np.int32),  # the most that an alignment can still gain after it
    ]
)
_STATE = np.dtype(
    [
        ("length", np.int32),  # of its longest substring
        ("position", np.int32),
        ("link", np.int32),  # the state of its longest prefix that starts at more positions
        ("number", np.int32),
        ("next", np.int32, N + 1),
    ]
)


class ReadGraph(NamedTuple):
    """The children of a node are `edges[node.first_edge:node.end_edge]`."""

    nodes: Array
    edges: Array
    states: Array
    """The DAWG while it grows."""
    firsts: Ints

    @classmethod
    def sized(cls, longest: int) -> "ReadGraph":
        """For reads up to the `longest`."""
        nodes = 2 * longest + 1
        edges, firsts = np.empty(3 * longest, np.uint32), np.empty(longest + 2, np.int64)
        return cls(np.empty(nodes, NODE), edges, np.empty(nodes, _STATE), firsts)


@helper
def build(graph: ReadGraph, read: Bytes, dawg: bool) -> int:
    """Make the graph of a read, all but each node's `reach`. Returns the number of nodes."""
    count = _build_dawg(graph, read) if dawg else _build_linear(graph, read)
    for node in graph.nodes[:count]:
        node.next_bases = 0
        for child in graph.edges[node.first_edge : node.end_edge]:
            node.next_bases |= 1 << graph.nodes[child].base
    return count


@inline
def _build_linear(graph: ReadGraph, read: Bytes) -> int:
    root, length = graph.nodes[ROOT], len(read)
    root.position, root.first_edge, root.end_edge = length, 0, length
    for number in range(1, length + 1):
        graph.edges[number - 1] = number  # the root's edge, which the previous node shares
        node = graph.nodes[number]
        node.base, node.position = read[length - number], length - number
        node.first_edge, node.end_edge = number, min(number + 1, length)
    return length + 1


@inline
def _build_dawg(graph: ReadGraph, read: Bytes) -> int:
    states, firsts = graph.states, graph.firsts
    count = _grow_states(states, read)
    # An edge leads to a longer substring, so a counting sort by length puts parents first.
    for length in range(len(read) + 2):
        firsts[length] = 0
    for state in states[:count]:
        firsts[state.length + 1] += 1
    for length in range(len(read)):
        firsts[length + 1] += firsts[length]
    for state in states[:count]:
        state.number = firsts[state.length]
        firsts[state.length] += 1

    edges = 0
    for state in states[:count]:
        node = graph.nodes[state.number]
        node.position, node.first_edge = state.position, edges
        for base in range(N + 1):
            if state.next[base] != NONE:
                child = states[state.next[base]].number
                graph.nodes[child].base, graph.edges[edges] = base, child
                edges += 1
        node.end_edge = edges
    return count


@inline
def _grow_states(states: Array, read: Bytes) -> int:
    """Blumer's construction, a base at a time from the read's end. Returns the number of states."""
    _clear(states, ROOT, 0, len(read))
    states[ROOT].link, whole, count = NONE, ROOT, 1
    for position in range(len(read) - 1, -1, -1):
        base, state = read[position], whole
        whole, count = count, count + 1
        _clear(states, whole, len(read) - position, position)
        while state != NONE and states[state].next[base] == NONE:
            states[state].next[base], state = whole, wide(states[state].link)
        if state == NONE:
            continue
        known = states[whole].link = states[state].next[base]
        if states[known].length > states[state].length + 1:
            # Only the shorter substrings of `known` start at the new position too: split them off.
            split, count = count, count + 1
            states[split] = states[known]
            states[split].length = states[state].length + 1
            states[known].link = states[whole].link = split
            while state != NONE and states[state].next[base] == known:
                states[state].next[base], state = split, wide(states[state].link)
    return count


@inline
def _clear(states: Array, number: int, length: int, position: int) -> None:
    state = states[number]
    state.length, state.position, state.link = length, position, ROOT
    for base in range(N + 1):
        state.next[base] = NONE

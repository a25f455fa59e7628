"""The partial alignments of Bowtie's search, and the steps that lead from one to the next."""

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Record, inline, wide
from alignbench_core.sequences.alphabet import N, complement, same_base
from aligners.bowtie.cases import SEED_MISMATCH, Case, Query, allowed_at
from aligners.indexes.fm import (
    BRANCH,
    NO_WORD,
    FmIndex,
    branch_out,
    prefetch_rows,
    prefetch_word,
    word_of,
    word_rows,
)
from aligners.indexes.kmers import reverse_code

NODE = np.dtype(
    BRANCH.descr + [(name, np.int64) for name in ("depth", "cost", "mismatches", "run", "word")]
)
"""`run` is the matches since its last mismatch.

`word` is what the node's first steps spell if it takes no further mismatch in them.
"""


@inline
def plant_root(index: FmIndex, bases: Bytes, case: Case, root: Record) -> None:
    """The node that has aligned nothing."""
    _set_node(root, 0, 0, index.bwt.rows, 0, 0, 0)
    if case.first_length >= index.word_length:
        first, step = (case.seed_length - 1, -1) if case.leftwards else (0, 1)
        root.word = word_of(index, bases, first, step, not case.leftwards)


@inline
def jump(index: FmIndex, case: Case, node: Record, stack: Array, top: int) -> int:
    """A node that has all its half's mismatches goes straight to the end of its word."""
    low, size = word_rows(index, node.word)
    if size == 0:
        return top
    mirror = word_rows(index, reverse_code(node.word, index.word_length))[0]
    prefetch_rows(index.bwt, low, size)
    low, mirror = (low, mirror) if case.leftwards else (mirror, low)
    _set_node(stack[top], low, mirror, size, index.word_length, node.cost, node.mismatches)
    stack[top].run = index.word_length - node.depth
    return top + 1


@inline
def expand(
    index: FmIndex,
    query: Query,
    max_cost: int,
    node: Record,
    branches: Array,
    stack: Array,
    top: int,
) -> tuple[int, int]:
    """Push a node's children, the matching one last.

    Returns the new top, and the *backtracks*: the mismatches tried past the first word.
    """
    bases, qualities, policy, case = query
    depth, cost, mismatches = node.depth, node.cost, node.mismatches
    in_seed = depth < case.seed_length
    leftwards = case.leftwards and in_seed
    position = case.seed_length - 1 - depth if leftwards else depth
    base = wide(bases[position]) if leftwards else complement(wide(bases[position]))
    low, mirror = (node.low, node.mirror) if leftwards else (node.mirror, node.low)
    branch_out(index.bwt, low, mirror, node.size, branches)

    raised, below = cost + qualities[position] + SEED_MISMATCH * in_seed, top
    may_match, may_differ = allowed_at(case, depth, mismatches)
    may_differ &= raised <= max_cost and raised % SEED_MISMATCH <= policy.max_quality_sum
    in_word = node.word != NO_WORD and depth + 1 < index.word_length
    for symbol in range(N + 1 if may_differ else 0):
        branch = branches[symbol]
        if branch.size and not same_base(symbol, base):
            _set_child(stack[top], branch, leftwards, depth + 1, raised, mismatches + 1)
            if in_word and symbol != N:
                stack[top].word = node.word ^ (base ^ symbol) << 2 * depth
                prefetch_word(index, stack[top].word)
                prefetch_word(index, reverse_code(stack[top].word, index.word_length))
            else:
                prefetch_rows(index.bwt, branch.low, branch.size)
            top += 1
    differing = top - below
    if may_match and base != N and branches[base].size:
        prefetch_rows(index.bwt, branches[base].low, branches[base].size)
        _set_child(stack[top], branches[base], leftwards, depth + 1, cost, mismatches)
        stack[top].word, stack[top].run = node.word if in_word else NO_WORD, node.run + 1
        top += 1
    return top, differing * (not in_word)


@inline
def _set_node(
    node: Record, low: int, mirror: int, size: int, depth: int, cost: int, mismatches: int
) -> None:
    node.low, node.mirror, node.size = low, mirror, size
    node.depth, node.cost, node.mismatches = depth, cost, mismatches
    node.word, node.run = NO_WORD, 0


@inline
def _set_child(
    node: Record, branch: Record, leftwards: bool, depth: int, cost: int, mismatches: int
) -> None:
    low, mirror = (branch.low, branch.mirror) if leftwards else (branch.mirror, branch.low)
    _set_node(node, low, mirror, branch.size, depth, cost, mismatches)

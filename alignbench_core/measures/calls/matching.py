"""Which calls are true: record by record, and by haplotypes where that leaves some over."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.measures.calls.haplotypes import Edit, agreeing
from alignbench_core.sequences.reference import Genome
from alignbench_core.sequences.variants import (
    BOTH,
    Variants,
    allele_keys,
    left_aligned,
    rightmost_ends,
)

UNMATCHED, OTHER_GENOTYPE, BY_RECORD, BY_HAPLOTYPE = range(4)
_CLUSTER_GAP = 30
"""Variants are neighbours if the places where they could be written come so near."""


class Matched(NamedTuple):
    """The true variants, followed by the calls."""

    normalised: Variants
    is_call: Array
    status: Array
    partner: Ints
    """The variant of the other side that has the same allele, or -1."""


def match(genome: Genome, truth: Variants, calls: Variants) -> Matched:
    """Both sides must be trimmed, and the calls distinct."""
    written, true = Variants.concatenate([truth, calls]), len(truth.rows)
    normalised, size = left_aligned(genome, written), len(written.rows)
    keys, homozygous = allele_keys(normalised), written.rows["haplotypes"] == BOTH
    _, ours, theirs = np.intersect1d(keys[:true], keys[true:], return_indices=True)
    theirs += true
    status, partner = np.full(size, UNMATCHED, np.int8), np.full(size, -1)
    alike = homozygous[ours] == homozygous[theirs]
    status[ours] = status[theirs] = np.where(alike, BY_RECORD, OTHER_GENOTYPE)
    partner[ours], partner[theirs] = theirs, ours
    matched = Matched(normalised, np.arange(size) >= true, status, partner)
    for members in _open_clusters(genome, written, matched):
        _match_haplotypes(genome, written, matched, members)
    return matched


def _open_clusters(genome: Genome, written: Variants, matched: Matched) -> list[Ints]:
    """The members, in order, of each cluster that another way of writing might explain.

    Such a cluster has variants left over on both sides, three or more in all, and not only SNVs.
    """
    rows = matched.normalised.rows
    apart = 2 * _CLUSTER_GAP * rows["contig"].astype(np.int64)  # no cluster has two contigs
    starts, ends = rows["start"] + apart, rightmost_ends(genome, matched.normalised) + apart
    order = np.argsort(starts, kind="stable")
    reached = np.maximum.accumulate(ends[order])
    cluster = np.empty(len(rows), np.int64)
    cluster[order] = np.cumsum(starts[order] > np.append(0, reached[:-1]) + _CLUSTER_GAP)

    def held(chosen: Array) -> Ints:
        return np.bincount(cluster[chosen], minlength=len(rows) + 1)

    left, is_call = matched.status < BY_RECORD, matched.is_call
    is_open = (held(left & is_call) > 0) & (held(left & ~is_call) > 0)
    is_open &= held(np.ones_like(left)) > 2
    is_open &= held((written.spans != 1) | (written.sizes != 1)) > 0
    members = np.flatnonzero(is_open[cluster])
    places = written.rows["end"][members], written.rows["start"][members], cluster[members]
    members = members[np.lexsort(places)]
    return np.split(members, np.flatnonzero(np.diff(cluster[members])) + 1)[: len(members)]


def _match_haplotypes(genome: Genome, written: Variants, matched: Matched, members: Ints) -> None:
    rows, status = written.rows[members].tolist(), matched.status[members].tolist()
    first, last = rows[0][0], max(row[1] for row in rows)
    reference = genome.bases[first:last].tobytes()
    edits = [
        Edit(start - first, end - first, written.bases[i:j].tobytes(), is_call, carried == BOTH)
        for (start, end, i, j, _, _, carried, _), is_call in zip(
            rows, matched.is_call[members].tolist()
        )
    ]
    ploidy = 1 if all(edit.is_homozygous for edit in edits) else 2
    found = set(agreeing(reference, edits, ploidy))
    if len(found) > status.count(BY_RECORD):
        for number, before in enumerate(status):
            if (number in found) != (before == BY_RECORD):
                status[number] = BY_HAPLOTYPE if number in found else UNMATCHED
    left = [number for number, own in enumerate(status) if own == UNMATCHED]
    if len({edits[number].is_homozygous for number in left}) > 1:
        for number in agreeing(reference, [edits[number] for number in left], 1):
            status[left[number]] = OTHER_GENOTYPE
    matched.status[members] = status

"""The errors in a BAM or SAM file, counted with pysam and NumPy alone."""

from typing import NamedTuple

import numpy as np
import pysam

MATCH, INSERTION, DELETION, CLIP = 0, 1, 2, 4


class Errors(NamedTuple):
    """Bases in error, and the bases of the reference that reads cover."""

    mismatches: int
    insertions: int
    deletions: int
    bases: int
    deletions_in_runs: int
    bases_in_runs: int

    @property
    def rates(self):
        return np.array(self[:3]) / self.bases

    @property
    def rate_in_runs(self):
        """That of deletions in homopolymers of five or more."""
        return self.deletions_in_runs / self.bases_in_runs


def errors_in(path, reference, least_share=None):
    """Sites where `least_share` of the reads have one and the same difference are left out."""
    size = len(reference.genome.bases)
    genome, offsets = np.frombuffer(b"ACGTN", np.uint8)[reference.genome.bases], reference.genome.starts
    places = {kind: [] for kind in ("covered", "inserted", "deleted", "wrong", "read as")}
    with pysam.AlignmentFile(str(path)) as file:
        for record in file:
            if record.flag & 0x904:
                continue
            operations, lengths = np.array(record.cigartuples).T
            columns = np.repeat(operations, lengths)
            on_genome, on_read = np.isin(columns, (MATCH, DELETION)), columns != DELETION
            first = offsets[record.reference_id] + record.reference_start
            at, aligned = first + np.cumsum(on_genome) - on_genome, columns == MATCH
            letters = np.frombuffer(record.query_sequence.encode(), np.uint8)[aligned[on_read]]
            differs = letters != genome[at[aligned]]
            own = at[on_genome], at[columns == INSERTION], at[columns == DELETION]
            for kind, values in zip(places, (*own, at[aligned][differs], letters[differs])):
                places[kind].append(values)
    places = {kind: np.concatenate(own) for kind, own in places.items()}
    depth, inserted, deleted, wrong = (
        np.bincount(own, minlength=size + 1)[:size] for own in [*places.values()][:4]
    )
    kept = genome != ord("N")
    if least_share:
        for letter in b"ACGT":
            own = np.bincount(places["wrong"][places["read as"] == letter], minlength=size)
            kept &= own < np.maximum(3, least_share * depth)
        indels = np.maximum(inserted, deleted) >= np.maximum(3, least_share * depth)
        kept &= np.convolve(indels, np.ones(21), "same") == 0
    edges = np.flatnonzero(np.diff(genome, prepend=0, append=0))
    in_runs = kept & np.repeat(np.diff(edges) >= 5, np.diff(edges))
    counts = [own[kept].sum() for own in (wrong, inserted, deleted, depth)]
    return Errors(*counts, deleted[in_runs].sum(), depth[in_runs].sum())

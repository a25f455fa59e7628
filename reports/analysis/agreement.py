"""Setting against setting without the truth: agreement on placements, and longest alignments."""

import numpy as np
import pandas as pd
import pyarrow as pa

from reports.analysis.per_read import NULL, CellReads
from reports.analysis.results import ContigMap, Dataset

LEAST_OVERLAP = 0.1
TIE_BASES = 200


def columns_for(dataset: Dataset) -> list[str]:
    """Those of the per-read tables that `PlacedReads` needs."""
    return ["name", "contig", "start", "end", "reverse", *["skipped"] * dataset.skips_bases]


class PlacedReads:
    """Where each setting put each read of one point."""

    def __init__(self, settings: int, reads: int) -> None:
        self.strands = np.full((settings, reads), NULL, np.int32)  # 2 × contig + reverse
        self.starts = np.zeros((settings, reads), np.int64)
        self.lengths = np.zeros((settings, reads), np.int32)
        self.skipped = np.zeros((settings, reads), np.int32)
        self._named = 0
        self._names: list[tuple[np.ndarray, pa.Array]] = []

    def add(self, piece: CellReads) -> None:
        where = piece.setting, piece["read"]
        mapped = piece["contig"] != NULL
        self.strands[where] = np.where(mapped, 2 * piece["contig"] + piece["reverse"], NULL)
        self.starts[where] = piece["start"]
        self.lengths[where] = piece["end"] - piece["start"]
        if piece.dataset.skips_bases:
            self.skipped[where] = piece["skipped"]
        if (new := piece["read"] >= self._named).any():
            self._names.append((piece["read"][new], piece.names().filter(new)))
            self._named = int(piece["read"][-1]) + 1

    def agreement(
        self, settings: np.ndarray, sizes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each two settings, the reads they place alike and the reads that either places.

        Each setting has as many reads as `sizes` says. The third array holds the numbers of the
        reads on which any two disagree.
        """
        alike, either = np.zeros((2, len(self.strands), len(self.strands)), np.int64)
        disputed = np.zeros(self.strands.shape[1], bool)
        for i in settings:
            for j in settings[settings >= i]:
                placed = (self.strands[i] != NULL) | (self.strands[j] != NULL)
                placed[min(sizes[i], sizes[j]) :] = False
                same = placed & self._same_place(i, j)
                alike[i, j] = alike[j, i] = same.sum()
                either[i, j] = either[j, i] = placed.sum()
                disputed |= placed & ~same
        return alike, either, np.flatnonzero(disputed)

    def _same_place(self, i: int, j: int) -> np.ndarray:
        starts = self.starts[[i, j]]
        ends = starts + self.lengths[[i, j]]
        shared, union = ends.min(axis=0) - starts.max(axis=0), ends.max(axis=0) - starts.min(axis=0)
        union -= self.skipped[[i, j]].max(axis=0)
        return (self.strands[i] == self.strands[j]) & (shared > LEAST_OVERLAP * union)

    def table(
        self, reads: np.ndarray, settings: dict[int, str], sizes: np.ndarray, genome: ContigMap
    ) -> pd.DataFrame:
        """A row for each of these reads, with each setting's placement as a 1-based region."""
        numbers = np.concatenate([numbers for numbers, _ in self._names])
        names = pa.chunked_array([names for _, names in self._names])
        columns = {"read": reads, "name": names.take(np.argsort(numbers)[reads]).to_pylist()}
        for setting, label in settings.items():
            columns[label] = [
                f"{genome.contigs[strand // 2]}:{start + 1}-{start + length} ({'+-'[strand % 2]})"
                if strand != NULL
                else ("unmapped" if read < sizes[setting] else "")
                for read, strand, start, length in zip(
                    reads.tolist(),
                    self.strands[setting, reads].tolist(),
                    self.starts[setting, reads].tolist(),
                    self.lengths[setting, reads].tolist(),
                )
            ]
        return pd.DataFrame(columns)


def head_to_head(longest: np.ndarray, settings: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The reads on which setting i's longest alignment beats setting j's by TIE_BASES or more."""
    wins = np.zeros((len(longest), len(longest)), np.int64)
    for i in settings:
        for j in settings:
            leads = (longest[i] - longest[j])[: min(sizes[i], sizes[j])]
            wins[i, j] = np.count_nonzero(leads >= TIE_BASES)
    return wins

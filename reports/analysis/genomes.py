"""The references of a sweep, as far as a report knows them: names, and the lengths of contigs."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd


class Genome:
    """A reference's contigs, laid end to end."""

    def __init__(self, description: dict[str, Any], name: str) -> None:
        self.name, self.typed_name = name, str(description["name"])
        self.contigs = [str(name) for name, _ in description["contigs"]]
        self.offsets = np.cumsum([0, *(int(length) for _, length in description["contigs"])])
        self.length = int(self.offsets[-1])
        self.index = pd.Index(self.contigs)
        self.identity = description.get("digest"), self.contigs, self.offsets.tolist()

    def contig_at(self, positions: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.offsets[1:-1], positions, side="right")

    def place(self, position: int) -> str:
        contig = int(self.contig_at(np.asarray(position)))
        return f"{self.contigs[contig]}:{position - self.offsets[contig] + 1:,}"


def genomes_of(descriptions: Sequence[dict[str, Any]]) -> list[Genome]:
    """Each goes by its file's name alone, unless that would make two alike."""
    typed = [str(description["name"]) for description in descriptions]
    short = [PurePath(name).name for name in typed]
    names = short if len(set(short)) == len(set(typed)) else typed
    return [Genome(description, name) for description, name in zip(descriptions, names)]

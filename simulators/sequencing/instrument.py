"""What turns molecules into reads."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from alignbench_core.compiled.jit import Ints
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.ragged import Ragged
from alignbench_core.sequences.reads import ReadBatch
from simulators.fragments.lengths import Lengths
from simulators.fragments.origins import Template
from simulators.sequencing.molecules import Preparation
from simulators.sequencing.pcr import own_streams

_SPARE_BASES, _SPARE_SHARE = 24, 0.1
Trial = Callable[[Ints], Alignments]
"""From reads' streams to their rows on the molecules that they are of."""


class Instrument(ABC):
    """A model of qualities and errors."""

    lengths: Lengths
    """Those that were asked for."""
    preparation = Preparation()
    span_a_base = 1.0
    """The bases of a molecule that one base of a read takes, on average."""
    remarks: tuple[str, ...] = ()

    @property
    def paired(self) -> bool:
        """Whether it reads both ends of each fragment."""
        return self.preparation.mates == 2

    @abstractmethod
    def sequence(
        self, molecules: Ragged, streams: Ints, lengths: Ints
    ) -> tuple[ReadBatch, Alignments]:
        """A read of each molecule, which ends at its length or where the molecule does.

        Each has one row, which starts at 0 on its molecule.
        """

    def try_out(self, trial: Trial) -> None:  # noqa: B027
        """Adjust itself to what it is to read, before any read counts. Most need not."""

    def room_to_read(self, lengths: Ints) -> Ints:
        """Molecules that reads of these lengths will hardly ever use up."""
        return (lengths * self.span_a_base * (1 + _SPARE_SHARE)).astype(np.int64) + _SPARE_BASES

    def read(
        self, template: Template, streams: Ints, lengths: Ints
    ) -> tuple[ReadBatch, Alignments]:
        """Reads of up to `template.longest` bases from anywhere, and a row for each."""
        spans = np.maximum(1, np.rint(lengths * self.span_a_base)).astype(np.int64)
        molecules = self.preparation.molecules(template, streams, spans, self.room_to_read(lengths))
        if self.preparation.duplicates:
            streams = own_streams(streams, self.preparation.mates)
        return molecules.located(template.starts, *self.sequence(molecules.bases, streams, lengths))

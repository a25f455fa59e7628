"""A SAM header: checking one against the reference, and writing our own."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Protocol

from alignbench_core.compiled.jit import Ints
from alignbench_core.errors import InputError
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.text.messages import ANOTHER_REFERENCE
from alignbench_core.sequences.alphabet import N
from alignbench_core.storage.files import decode

_CONTIG_LINE = re.compile(rb"^@SQ(?=.*\tSN:([^\t\n]*))(?=.*\tLN:(\d{1,18}))", re.MULTILINE)
_READ_GROUP = re.compile(rb"^@RG\t.*", re.MULTILINE)
_COMMAND = re.compile(rb"^@PG.*?\tCL:\"?([^\t\n]*?)\"?(?:\t|$)", re.MULTILINE)
_LISTS_ONLY_HIT_CONTIGS = re.compile(rb"^@PG.*\tPN:blastn", re.MULTILINE)
_BOWTIE_WITH_LIMIT = re.compile(rb"^@PG\tID:Bowtie\t.* -m ?\d", re.MULTILINE)
_STAR = re.compile(rb"^@PG\tID:STAR\t", re.MULTILINE)


class SequenceDictionary(Protocol):
    """The names and lengths of a reference's contigs."""

    @property
    def names(self) -> Sequence[str]: ...

    @property
    def lengths(self) -> Ints: ...


class SamHeader:
    """What a file's header has said so far.

    With `whole_reference`, a header that lists contigs must list them all.
    """

    def __init__(self, path: Path, contigs: Contigs, whole_reference: bool = False) -> None:
        self.path, self.contigs = path, contigs
        self.read_groups: list[str] = []
        self.commands: list[str] = []
        """Those of the programs that made the file. The aligner's comes first."""
        self.omits_repeats = False
        """Whether the aligner leaves out some reads, even if it lists unmapped ones."""
        self.is_of_star = False
        self._whole_reference = whole_reference
        self._listed: set[int] = set()

    def add_text(self, text: bytes) -> None:
        """Take in some lines."""
        self.add_contigs((name, int(length)) for name, length in _CONTIG_LINE.findall(text))
        self.read_groups += map(decode, _READ_GROUP.findall(text))
        self.commands += map(decode, _COMMAND.findall(text))
        self.omits_repeats |= bool(_BOWTIE_WITH_LIMIT.search(text))
        self.is_of_star |= bool(_STAR.search(text))
        self._whole_reference &= not _LISTS_ONLY_HIT_CONTIGS.search(text)

    def add_contigs(self, listed: Iterable[tuple[bytes, int]]) -> list[int]:
        """Take in names and lengths, and return each contig's number in the reference."""
        try:
            numbers = [self.contigs.find(name, length) for name, length in listed]
        except ValueError as error:
            raise InputError(f"{self.path}, header: {error}") from None
        self._listed.update(numbers)
        return numbers

    def finish(self) -> None:
        """Records have begun."""
        names = self.contigs.names
        if self._whole_reference and 0 < len(self._listed) < len(names):
            for number in sorted(set(range(len(names))) - self._listed):
                if self.contigs.reference.contig(number).min() < N:  # Bowtie leaves out the others
                    raise InputError(
                        f"{self.path}: the header lacks the reference's contig "
                        f"'{names[number]}'; {ANOTHER_REFERENCE}"
                    )
                self._listed.add(number)


def header_text(
    contigs: SequenceDictionary, description: str, version: str, lines: Sequence[str] = ()
) -> bytes:
    """A header for records in read order, whose program line says what made them."""
    every = [
        "@HD\tVN:1.6\tSO:unsorted\tGO:query",
        *(f"@SQ\tSN:{name}\tLN:{length}" for name, length in zip(contigs.names, contigs.lengths)),
        *lines,
        f"@PG\tID:alignbench\tPN:alignbench\tVN:{version}\tDS:{' '.join(description.split())}",
    ]
    return "\n".join([*every, ""]).encode(errors="replace")

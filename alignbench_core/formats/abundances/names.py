"""Finding the transcripts that a name in a table stands for."""

import re
from collections import defaultdict

from alignbench_core.sequences.transcripts import Annotation

_PREFIX, _VERSION = re.compile(r"^(transcript|gene|rna|mRNA)[:-]"), re.compile(r"\.\d+$")


class TranscriptFinder:
    """By their own name or their gene's. A prefix and a version may differ."""

    def __init__(self, annotation: Annotation) -> None:
        names, genes = annotation.names.strings(), annotation.genes.strings()
        self._tables = [defaultdict[str, list[int]](list) for _ in range(6)]
        for number, own in enumerate(zip(names, genes)):
            keys = [key for spelled in zip(*map(_spellings, own)) for key in spelled]
            for table, key in zip(self._tables, keys):
                table[key].append(number)
        # In AT1G01010.2, a transcript of the gene AT1G01010, the number is no version.
        self._with_isoforms = {
            _spellings(gene)[1]
            for name, gene in zip(names, genes)
            if _spellings(name)[1] != _spellings(gene)[1] == _spellings(name)[2]
        }

    def find(self, name: str) -> tuple[list[int], bool]:
        """Their numbers, and whether the name is a transcript's."""
        exact, plain, stem = _spellings(name)
        keys = [exact, exact, plain, plain, *[stem, stem] * (stem not in self._with_isoforms)]
        for at, (table, key) in enumerate(zip(self._tables, keys)):
            if key in table:
                return table[key], at % 2 == 0
        return [], False


def _spellings(name: str) -> tuple[str, str, str]:
    """As it is, without a prefix, and without a version too. GENCODE lists more after a bar."""
    plain = _PREFIX.sub("", name.partition("|")[0])
    return name, plain, _VERSION.sub("", plain)

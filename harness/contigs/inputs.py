"""The files that the `contigs` commands are given."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from alignbench_core.errors import InputError
from alignbench_core.sequences.reference import Reference
from contigs.genes.annotation import is_genbank, read_annotation
from contigs.inputs import merged, read_sequences
from experiments import GENOMES
from harness.contigs.gene_steps import Known, numbered
from harness.experiment.references import open_reference


def load_reference(names: Sequence[str]) -> Reference:
    """The chromosomes of one or several FASTA files."""
    return merged([(name, open_reference(name).reference) for name in names])


def load_sequences(name: str | Path) -> Reference:
    """FASTA, GenBank or a bundled genome."""
    if not is_genbank(path := GENOMES.get(str(name)) or Path(name)):
        return read_sequences(path)
    if (sequences := read_annotation(path, may_be_empty=True).sequences) is None:
        raise InputError(f"{path}: a record has no bases")
    return sequences


def load_known(path: Path, sequences: Reference, say: Callable[[str], None]) -> Known:
    """An annotation's genes, on its own sequences if it has them, or else on these."""
    annotation = read_annotation(path)
    sequences = annotation.sequences or sequences
    return sequences, annotation.on(sequences, say)


def tell(remark: str) -> None:
    """Say what had to be guessed about a file."""
    print(remark, file=sys.stderr)


def load_database(known: Path, other: Path | None) -> tuple[Reference, int]:
    """Known genes, then other sequences; and the number of the former."""
    parts = [list(read_sequences(path).contigs().values()) for path in (known, other) if path]
    return numbered([one for part in parts for one in part]), len(parts[0])

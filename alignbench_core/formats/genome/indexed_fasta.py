"""The reference as htslib wants it: plain FASTA with an index."""

from collections.abc import Iterator
from pathlib import Path

from alignbench_core import cache
from alignbench_core.formats.fastx import write_fasta
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage import files
from alignbench_core.storage.hashes import digest, file_digest

_FORMAT_VERSION = 1
_FASTA = "reference.fa"


def indexed_fasta(reference: Reference) -> Path:
    """The reference as an indexed FASTA file in the cache, so that none appears beside its own."""
    source = reference.source

    def build(folder: Path) -> None:
        import pysam

        with (folder / _FASTA).open("wb") as file:
            if source:
                file.writelines(_unwrapped(source, reference))
            else:
                write_fasta(file, reference)
        pysam.faidx(str(folder / _FASTA))

    key = digest(reference.digest, source and file_digest(source))
    folder = files.cache_folder() / "references" / f"{key}-fasta"
    return cache.ensure(folder, _FORMAT_VERSION, build).folder / _FASTA


def _unwrapped(source: Path, reference: Reference) -> Iterator[bytes]:
    """A FASTA file, however it was saved, with each contig's letters on one line."""
    headers = (f"\n>{name}\n".encode() for name in reference.names)
    started = False
    for block in files.text_blocks(source):
        letters, *contigs = (b"\n" + block).split(b"\n>")
        yield letters.translate(None, b" \t\n")
        for contig in contigs:
            yield next(headers)[not started :]
            yield contig.partition(b"\n")[2].translate(None, b" \t\n")
            started = True
    yield b"\n"

"""CRAM (Bonfield 2022). htslib decodes it, in a process of its own, into a stream of BAM.

CRAM stores a read as its differences from the reference, with a checksum of the reference's
letters. Those include the ambiguity codes that we read as N, so htslib gets the original letters.
"""

import gzip
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from alignbench_core.errors import InputError
from alignbench_core.formats.genome.indexed_fasta import indexed_fasta
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage import files
from alignbench_core.storage.scratch import scratch_folder

_VIEW = """
import sys, pysam
try:
    pysam.view("--no-PG", "-u", *sys.argv[1:], catch_stdout=False)
except pysam.SamtoolsError:
    sys.exit(1)
"""


def is_cram(start: bytes) -> bool:
    """Whether a file that begins so is CRAM."""
    return start.startswith(b"CRAM") and b"\0" in start[:32]


def as_bam(path: Path, blocks: Iterator[bytes], reference: Reference | None) -> Iterator[bytes]:
    """The bytes of the same records as decompressed BAM. `blocks` are the file's own."""
    with ExitStack() as stack:
        scratch = stack.enter_context(scratch_folder(files.cache_folder()))
        # Under a name of ours, since htslib would take one such as `s3:x` for an address.
        own = scratch / "reads.cram"
        if path != files.STANDARD_STREAM and path.is_file():
            own.symlink_to(path.resolve())
        else:  # a pipe cannot be opened again, and its first bytes are already read
            with own.open("wb") as copy:
                copy.writelines(blocks)
        against = ["-T", str(indexed_fasta(reference))] if reference else []
        errors = stack.enter_context(tempfile.TemporaryFile())
        view = subprocess.Popen(
            [sys.executable, "-P", "-c", _VIEW, *against, str(own)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | {"REF_PATH": str(scratch), "REF_CACHE": ""},  # download nothing
        )
        stack.enter_context(view)
        stack.callback(view.kill)
        try:
            with gzip.GzipFile(fileobj=view.stdout) as bam:
                while block := bam.read(files.BLOCK_BYTES):
                    yield block
        except (EOFError, OSError):
            view.kill()
        view.wait()
        errors.seek(0)
        said = files.decode(errors.read())
        if view.returncode or "EOF marker is absent" in said:
            raise InputError(f"{path}: {_cause(said, reference)}")


def _cause(said: str, reference: Reference | None) -> str:
    if "MD5 checksum reference mismatch" in said:
        return "this CRAM file was made with another reference: the checksums of the bases differ"
    if "Unable to fetch reference" not in said and "Failed to populate reference" not in said:
        return "the CRAM file is cut off or damaged"
    if reference:
        return "this CRAM file needs a contig that the reference lacks; is it another reference?"
    return "this CRAM file cannot be read without its reference; use 'samtools fastq' first"

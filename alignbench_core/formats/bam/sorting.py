"""Sorted and indexed BAM. samtools, through pysam, does both in bounded memory."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from alignbench_core.errors import InputError
from alignbench_core.storage.command import require_writable
from alignbench_core.storage.files import open_output
from alignbench_core.storage.scratch import scratch_folder
from alignbench_core.system import machine

_LONGEST_FOR_BAI = 1 << 29
_MEGABYTES, _MOST_THREADS = 256, 4


@contextmanager
def sorted_into(path: Path, longest_contig: int, level: int | None = None) -> Iterator[Path]:
    """A path at which to write BAM in any order. It then becomes `path`, with an index beside.

    With zlib's `level`, it is a worker's scratch file, and is made on one thread.
    """
    import pysam

    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    kind = "csi" if longest_contig > _LONGEST_FOR_BAI else "bai"
    indexes = [Path(f"{path}.{one}") for one in ("bai", "csi")]
    require_writable(path, *indexes)
    with ExitStack() as stack:
        try:  # beside the output, since the usual temporary folder may be too small
            folder = stack.enter_context(scratch_folder(path.parent))
        except OSError as error:
            raise InputError(f"{path}: cannot write: {error.strerror}") from None
        unsorted, ordered = Path(folder, "unsorted.bam"), Path(folder, "sorted.bam")
        yield unsorted
        threads = min(machine.cores(), _MOST_THREADS)
        pace = ["-@", str(threads), "-m", f"{_MEGABYTES // _MOST_THREADS}M"]
        if level is not None:
            pace = ["-l", str(level), "-m", f"{_MEGABYTES}M"]
        try:
            options = ["--no-PG", *pace, "-T", f"{folder}/run"]
            pysam.sort(*options, "-o", str(ordered), str(unsorted))
            unsorted.unlink()
            pysam.index("-c" if kind == "csi" else "-b", str(ordered))
        except pysam.SamtoolsError as error:
            cause = str(error.value).rpartition("stderr=")[2].strip()
            raise InputError(f"{path}: cannot sort and index: {cause}") from None
        for stale in indexes:  # an index of an earlier file would point at wrong places
            stale.unlink(missing_ok=True)
        for suffix in ("", f".{kind}"):
            if level is not None:
                Path(f"{ordered}{suffix}").replace(f"{path}{suffix}")
                continue
            with (
                open_output(Path(f"{path}{suffix}")) as file,
                Path(f"{ordered}{suffix}").open("rb") as made,
            ):
                shutil.copyfileobj(made, file)

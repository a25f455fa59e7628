"""What reading FASTQ and writing SAM would cost a built-in.

An installed tool cannot be timed without them. So that the two can be set side by side, an
experiment with both adds this time to that of the built-ins, which `align` would really spend.
"""

import tempfile
import time
from pathlib import Path

from alignbench_core.compiled.jit import compile_seconds
from alignbench_core.formats.reads.fastx import format_fastq, parse_records
from alignbench_core.formats.sam.records import MAX_FRAGMENT, records_of
from alignbench_core.formats.sam.writer import SamWriter
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from aligners.external.exchange import neutral_names


def io_seconds(reference: Reference, reads: ReadBatch, found: Alignments, paired: bool) -> float:
    """CPU time, through scratch files as a tool has them. Opening those is start-up."""
    names, writer = neutral_names(reads, paired), SamWriter(reference)
    with tempfile.TemporaryFile() as fastq, tempfile.TemporaryFile() as sam:
        fastq.write(format_fastq(names, reads))
        while True:
            fastq.seek(0)
            compiled, started = compile_seconds(), time.thread_time()
            list(parse_records(Path("reads.fastq"), iter([fastq.read()])))
            sam.write(writer.records(names, reads, records_of(found, paired, MAX_FRAGMENT), True))
            sam.flush()
            if compile_seconds() == compiled:
                return time.thread_time() - started

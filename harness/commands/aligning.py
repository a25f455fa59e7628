"""`index` and `align`: a built-in aligner as an ordinary command-line tool."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from aligners.base import Aligner
from harness.machine import own_version
from harness.memory import bytes_to_build
from sequences.errors import InputError
from sequences.fastx import Records
from sequences.formats.read_files import check_lengths
from sequences.formats.writing import AlignmentWriter
from sequences.reference import Reference
from sequences.stored import Stored

_BATCH_BASES = 500_000
Item = TypeVar("Item")
Result = TypeVar("Result")


def build_index(aligner: Aligner[Any], params: Any, reference: Reference) -> Stored:
    """Build the index that these parameters need, unless it is cached."""
    spec = aligner.index(params)
    bytes_to_build(spec, reference)
    return spec.ensure(reference)


def align_stream(
    aligner: Aligner[Any],
    params: Any,
    reference: Reference,
    reads: Iterator[Records],
    source: str,
    paired: bool,
    output: Path,
    format: str | None,
    threads: int,
) -> None:
    """Align batches of reads and write them in their order, in memory that does not grow."""
    first = next(reads)  # so that a bad file is told of before an index is built
    check_lengths(source, first.reads, reference)
    description = f"{aligner.label()} {params.model_dump_json()}"
    writer = AlignmentWriter(
        output, reference, description, own_version(), format, paired, params.max_fragment
    )
    index = aligner.index(params).load(reference, build_index(aligner, params, reference).folder)

    def align(records: Records) -> memoryview:
        if refusal := aligner.refusal(params, records.reads.longest, len(reference.genome.bases)):
            name = records.names.at(int(records.reads.lengths.argmax()))
            raise InputError(f"{source}, read '{name}': {refusal}")
        return writer.render(records, aligner.run(index, records.reads, params, paired))

    batches = (part for records in chain([first], reads) for part in _smaller(records))
    with writer:
        for rendered in in_order(align, batches, threads):
            writer.write(rendered)


def in_order(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """`map` on threads, which the kernels let run side by side, reading only a little ahead."""
    if threads == 1:
        yield from map(function, items)
        return
    running: deque[Future[Result]] = deque()
    executor = ThreadPoolExecutor(threads)
    try:
        for item in items:
            running.append(executor.submit(function, item))
            if len(running) > 4 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        executor.shutdown(cancel_futures=True)


def _smaller(records: Records) -> Iterator[Records]:
    """Parts that stay in the processor's cache and share out evenly. Pairs are not split."""
    marks = np.arange(0, len(records.reads.bases) + 1, _BATCH_BASES)
    cuts = sorted(
        {*(np.searchsorted(records.reads.offsets, marks) & ~1).tolist(), records.reads.size}
    )
    return (records.part(first, end) for first, end in pairwise(cuts))

"""What keeping whole alignments costs, and reading the files that they come from."""

from functools import partial

import dnaio
import numpy as np
import pytest

import harness
from alignbench_core.formats.fastx import read_records
from alignbench_core.sequences.alphabet import CODES
from alignbench_core.sequences.reads import offsets_of
from tests.benchmarks.racing import SHORT, cpu_in_process
from tests.harness.lab import experiment, illumina
from tests.support import need


@pytest.mark.parametrize(
    "entry",
    [
        {"aligner": "blasr"},
        {"tool": "bwa-mem"},
        {"tool": "bowtie2"},
        {"tool": "minimap2", "options": {"-x": "sr"}},
    ],
    ids=["blasr", "bwa", "bowtie2", "minimap2"],
)
def test_bytes_a_read(entry, bench, tmp_path):
    need("bwa", "bowtie2", "minimap2")
    count, sizes = 200_000, []
    for number, params in enumerate(
        [{"mismatch_shift": 10}, {"mismatch_shift": 0, "indel_rate": 0.002}]
    ):
        data = illumina(reads=count, length=150, paired=True, **params)
        folder = tmp_path / str(number)
        cells = harness.sweep(
            experiment(tmp_path, data, [entry], reference="ecoli"), folder, report=False
        )
        assert cells["hit_rate"][0] > 0.9
        sizes.append(
            [
                sum(f.stat().st_size for f in (folder / one).rglob("*.parquet")) / count
                for one in ("store", "reads")
            ]
        )
    (clean, clean_table), (noisy, noisy_table) = sizes
    bench.figure(
        f"bytes stored for a read of a 150-base pair: {next(iter(entry.values()))}",
        f"{clean:.1f} clean, {noisy:.1f} noisy; `reads/` adds {clean_table:.1f}, {noisy_table:.1f}",
        "40",
        max(clean, noisy) < 40,
    )


def dnaio_arrays(path):
    """The batches that our parser gives: names, base codes, qualities and their offsets."""
    with dnaio.open(path, open_threads=0) as file:
        records = iter(file)
        while batch := [record for _, record in zip(range(20_000), records)]:
            names, bases = [one.id for one in batch], [one.sequence for one in batch]
            qualities = "".join([one.qualities for one in batch]).encode()
            yield (
                np.frombuffer("".join(names).encode(), np.uint8),
                offsets_of(list(map(len, names))),
                np.frombuffer("".join(bases).encode().translate(CODES.tobytes()), np.uint8),
                np.frombuffer(qualities, np.uint8) - 33,
                offsets_of(list(map(len, bases))),
            )


def test_fastq_parser(genomes, bench):
    genome = genomes("E. coli")
    path = genome.folder / f"{genome.reads(SHORT[0], 1_000_000, *SHORT[1:])}.fastq"

    def records_alone():
        with dnaio.open(path, open_threads=0) as file:
            return sum(1 for _ in file)

    def ours():
        return sum(len(records.reads.bases) for records in read_records(path))

    def theirs():
        return sum(len(batch[2]) for batch in dnaio_arrays(path))

    assert ours() == theirs() == 100 * records_alone()
    own, arrays, records = bench.medians(
        *(partial(cpu_in_process, one) for one in (ours, theirs, records_alone))
    )
    bench.ratio("FASTQ to arrays: a million reads", own, "dnaio", arrays)
    bench.ratio("the same, beside records that are not used", own, "dnaio", records)

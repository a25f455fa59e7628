"""A damaged file is refused with a message or read: it never brings anything else."""

import gzip

import numpy as np
import pytest

import harness
from alignbench_core.errors import InputError
from alignbench_core.formats.fastx import read_reference
from alignbench_core.formats.reads.files import read_batches
from harness.contigs.inputs import load_known
from harness.gate.baseline import read_baseline
from harness.plan.planner import make_plan
from harness.plan.reading import read_experiment
from tests.alignbench_core.formats.samples import CONTIGS, sample, write_reference
from tests.contigs.cases import GENBANK
from tests.support import ROOT

pytestmark = pytest.mark.slow

ROUNDS = 150
SCRAPS = [b"", b"\t", b"\n", b" ", b"-", b"*", b"0", b"-1", b"9" * 12, b"9" * 30, b"\0", b"\xff"]
SCRAPS += [b"@", b">", b"+", b"M", b"I", b"N", b":", b"[", b"{", b'"', b"!", b"_"]


def damaged(content, rng):
    for _ in range(rng.integers(1, 3)):
        at = rng.integers(len(content) + 1)
        end = len(content) if rng.random() < 0.1 else at + rng.integers(4)
        content = content[:at] + SCRAPS[rng.integers(len(SCRAPS))] + content[end:]
    return content


def check(path, content, read):
    path.write_bytes(content)
    read(path)
    rng, messages = np.random.default_rng(len(content)), []
    for _ in range(ROUNDS):
        path.write_bytes(damaged(content, rng))
        try:
            read(path)
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > ROUNDS / 20
    assert all(path.name in message for message in messages)


def test_reads_and_references(tmp_path):
    fastq = sample(4).write_reads(tmp_path / "clean").read_bytes()
    for content in (fastq, gzip.compress(fastq, mtime=0)):
        check(tmp_path / "reads", content, lambda path: list(read_batches(path, None, False, 33)))
    check(tmp_path / "genome", b">a one\nACGTNN\nacgt\n>b\nGGRYCC\n", read_reference)


@pytest.mark.parametrize("suffix", ["sam", "paf", "bam"])
@pytest.mark.parametrize("as_truth", [False, True])
def test_alignments(suffix, as_truth, tmp_path):
    reads, reference = sample(6, extras=not as_truth), write_reference(tmp_path)
    clean, path = reads.write(tmp_path / "clean.sam"), reads.write(tmp_path / f"damaged.{suffix}")
    order = -1 if as_truth else 1
    check(path, path.read_bytes(), lambda _: harness.evaluate(*[path, clean][::order], reference))


BASES = CONTIGS["plasmid"][100:130]
OTHER_TRUTHS = {
    "maf": f"a\ns plasmid 100 30 + 5000 {BASES[:9]}-{BASES[9:]}\n"
    f"s r 0 31 + 31 {BASES[:9]}A{BASES[9:]}\n\n",
    "aln": "##ART_Illumina\tread_length\t31\n@SQ\tplasmid\t5000\n##Header End\n"
    f">plasmid\tr\t100\t+\n{BASES[:9]}-{BASES[9:]}\n{BASES[:9]}A{BASES[9:]}\n",
}


def test_annotations(tmp_path):
    genome = read_reference(write_reference(tmp_path))
    gff = b"##gff-version 3\n" + b"plasmid\t.\tCDS\t11\t70\t.\t-\t0\tParent=a\n" * 2
    for content in (gff, GENBANK.encode()):
        check(tmp_path / "genes", content, lambda path: load_known(path, genome, print))


@pytest.mark.parametrize("kind", OTHER_TRUTHS)
def test_simulators_truth(kind, tmp_path):
    found, reference = tmp_path / "found.paf", write_reference(tmp_path)
    found.write_text("r\t31\t0\t31\t+\tplasmid\t5000\t100\t130\t30\t31\t60\n")
    content = OTHER_TRUTHS[kind].encode()
    check(tmp_path / "truth", content, lambda path: harness.evaluate(found, path, reference))


@pytest.mark.parametrize(
    "name", ["x__1__(1,2,F,101,130)__[]", "1!plasmid!100!130!+", "plasmid_101_400_0:0:0_0:0:0_1/1"]
)
def test_truth_in_names(name, tmp_path):
    reference = write_reference(tmp_path)
    content = f"{name}\t0\tplasmid\t101\t60\t30M\t*\t0\t0\t{BASES}\t*\n"
    check(
        tmp_path / "found.sam",
        content.encode(),
        lambda path: harness.evaluate(path, None, reference),
    )


def test_experiments_and_baselines(tmp_path):
    content = b"".join((ROOT / "experiments/smoke.yaml").read_bytes().splitlines(True)[1:])
    check(tmp_path / "e.yaml", content, lambda path: make_plan(read_experiment(path, {})))
    lines = (ROOT / "experiments/regression.baseline.json").read_bytes().splitlines()
    check(tmp_path / "baseline.json", b"".join([*lines[:2], *lines[-2:]]), read_baseline)

"""`simulate`: reads and their truth as files, for use with any aligner."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from alignbench_core.errors import InputError
from alignbench_core.formats.alignment_files import AlignmentWriter
from alignbench_core.formats.bed import bed_text
from alignbench_core.formats.fastx import Records, format_fastq, write_fasta
from alignbench_core.formats.names.mates import with_mate_numbers
from alignbench_core.formats.names.writer import truth_names
from alignbench_core.formats.vcf.truth import truth_text, write_indexed
from alignbench_core.formats.vcf.writer import SOURCE
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import NO_ORIGIN, Alignments
from alignbench_core.sequences.reads import Names, ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.variants import TrueVariants
from alignbench_core.storage.command import require_writable
from alignbench_core.storage.files import open_output, write_bytes
from alignbench_core.system.machine import own_version
from simulators.base import Simulator
from simulators.sequencing.nominal import Measured, departures

_BATCH_BASES = 500_000
_ANY_FRAGMENT = 1 << 40
_OF_SAMPLE = "vcf", "bed", "small.bed", "vcf.gz", "vcf.gz.csi"


def simulate_files(
    simulator: Simulator[Any],
    params: Any,
    reference: Reference,
    seed: int,
    prefix: Path,
    names: str = "plain",
    interleaved: bool = False,
) -> tuple[list[Path], list[str]]:
    """Write FASTQ, truth SAM and a sample's VCF. Returns the files, and the remarks."""
    attained = simulator.attainable(params)
    remarks = [
        f"{name} {getattr(params, name):g} runs as {value:g}: {reason}"
        for name, (value, reason) in attained.items()
    ]
    if attained:
        params = params.but(**{name: one.value for name, one in attained.items()})
    shape, errors = simulator.shape(reference, params), np.zeros(len(Measured._fields), np.int64)
    source = simulator.open(reference, params, seed)
    two_files = source.paired and not interleaved
    suffixes = ["_1.fastq", "_2.fastq"] if two_files else [".fastq"]
    *fastqs, sam = paths = [Path(f"{prefix}{suffix}") for suffix in (*suffixes, ".truth.sam")]
    of_sample = [Path(f"{prefix}.truth.{one}") for one in _OF_SAMPLE]
    fasta = Path(f"{prefix}.reference.fasta")
    has_sample = bool(simulator.sampling(reference, params))
    is_changed = simulator.changes_reference(params)
    earlier = of_sample * _is_ours(of_sample[0])  # they would pass for the truth of these reads
    require_writable(*paths, *earlier, *of_sample * has_sample, *[fasta] * is_changed)
    technology = simulator.technology(reference, params, seed)
    description = f"truth of {simulator.name} with seed {seed} {params.model_dump_json()}"
    writer = AlignmentWriter(
        sam, reference, description, own_version(), "sam", source.paired, _ANY_FRAGMENT, technology
    )
    step = 2 * max(1, int(_BATCH_BASES / max(shape.mean_length, 1) / 2))
    lost, nominal = 0, simulator.nominal(params)
    with ExitStack() as stack:
        files = [stack.enter_context(open_output(path)) for path in fastqs]
        stack.enter_context(writer)
        for first in range(0, source.size, step):
            count = min(step, source.size - first)
            reads, truth = source.batch(first, count)
            if truth is None:
                raise InputError(f"{simulator.name}: these reads have no truth to write")
            lost += int(np.count_nonzero(truth.notes & NO_ORIGIN))
            errors += np.array(_errors_of(reads, truth)) if nominal else 0
            if names == "plain":
                named = source.names(first, count)
            else:
                named = truth_names(names, first, reference, truth, count, source.paired)
            writer.write(writer.render(Records(named, reads, True), truth))
            named = with_mate_numbers(named) if source.paired else named
            for mate, file in enumerate(files):
                own = _every_other(named, reads, mate) if two_files else (named, reads)
                file.write(format_fastq(*own))
    if has_sample:
        paths += _write_variants(source.variants(), reference, of_sample)
    for path in set(earlier) - set(paths):
        path.unlink(missing_ok=True)
    if is_changed:
        paths.append(fasta)
        with open_output(fasta) as file:
            write_fasta(file, reference)
        remarks.append(f"the truth is on the changed genome, so align to {fasta.name}")
    if lost and names != "plain":
        remarks.append(
            f"{lost:,} reads have no origin, which {names} names cannot tell from being "
            f"contaminants; score against {sam.name}"
        )
    if names != "plain" and simulator.annotation(reference, params, seed):
        remarks.append(
            f"{names} names hold no introns; to score junctions, give {sam.name} as truth"
        )
    if nominal:
        found = departures(nominal, Measured(*errors.tolist()), len(reference.genome.bases))
        remarks += [f"{simulator.name} gave {words}" for words in found]
    return paths, [*remarks, *source.remarks]


def _is_ours(vcf: Path) -> bool:
    if not vcf.is_file():
        return False
    with vcf.open("rb") as file:
        return SOURCE.encode() in file.read(100)


def _write_variants(truth: TrueVariants, reference: Reference, paths: list[Path]) -> list[Path]:
    """The VCF, and a BED file of where it holds unless that is everywhere.

    With structural variants there is always one, and another for the small variants, which do not
    hold where those change the number of copies. Truvari also needs the VCF indexed.
    """
    vcf, bed, small, *indexed = paths
    with open_output(vcf) as file:
        file.writelines(truth_text(reference, truth))
    beds = {bed: truth.assessed} if truth.assessed.bases < len(reference.genome.bases) else {}
    if truth.structural_regions and truth.variants.structural.any():
        beds = {bed: truth.structural_regions, small: truth.assessed}
        write_indexed(vcf, *indexed)
    for path, regions in beds.items():
        write_bytes(path, bed_text(reference, regions))
    return [vcf, *beds, *indexed * (small in beds)]


def _errors_of(reads: ReadBatch, truth: Alignments) -> Measured:
    rows = truth.rows[truth.rows["mismatches"] >= 0]
    known = np.flatnonzero(np.bincount(rows["read"]))
    indels = rows["insertions"].sum() + rows["deletions"].sum()
    return Measured(len(known), reads.lengths[known].sum(), rows["mismatches"].sum(), indels)


def _every_other(names: Names, reads: ReadBatch, first: int) -> tuple[Names, ReadBatch]:
    chosen = np.arange(first, reads.size, 2)
    return Names(*ragged.take(*names, chosen)), ragged.take_reads(reads, chosen)

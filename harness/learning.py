"""`profile`: learn what an instrument's reads are like, from reads or from their alignments."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from alignbench_core.errors import InputError
from alignbench_core.formats.content import Content, open_content
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.join.sources import format_of, is_sam
from alignbench_core.formats.reads.files import check_lengths, open_reads
from alignbench_core.formats.vcf.reader import read_vcf
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.storage.command import keep, require_writable
from harness.experiment.document import Document
from harness.experiment.references import open_reference
from harness.plan.anchors import NO_EXPERIMENT, Mapper
from simulators.error_model.model import Rates
from simulators.learning import learn_errors
from simulators.learning.alignments import UNRATED, AlignedReads, aligned_in_file
from simulators.profiles.files import save_profile
from simulators.profiles.profile import Profile, learn_profile
from simulators.samples.pileup import around_variants

_MOST_ALIGNED_BASES, _BATCH_BASES = 200_000_000, 10_000_000
_LONGEST_FRAGMENT, _ALIGNER = 2000, "blasr"
_WITHOUT_READS = "PAF", "M5", "MAF", "ALN"


class Sources(NamedTuple):
    """What a profile is learned from."""

    path: Path
    mates: Path | None
    quality_offset: int | None
    reference: str | None
    aligner: Any
    """An entry of `aligners`. With it, even reads that have alignments are aligned."""
    vcf: Path | None
    sample: str | None


def write_profile(sources: Sources, output: Path) -> dict[str, Any]:
    """Returns a summary. Its rates are per base of the reads, and None without a reference."""
    notes: list[str] = []
    keep(sources.path, sources.mates, sources.vcf, Path(sources.reference or ""))
    require_writable(output)  # now, since learning takes long
    if sources.sample and not sources.vcf:
        raise InputError("--sample chooses one of the samples of --vcf, which is missing")
    if sources.reference is not None:
        profile = _with_errors(sources, open_reference(sources.reference).reference, notes)
    elif sources.aligner or sources.vcf:
        raise InputError("--aligner and --vcf serve to learn errors, which needs --reference")
    else:
        content = _open(sources.path, None)
        records, _ = open_reads(content, sources.mates, False, sources.quality_offset, notes)
        profile = learn_profile(sources.path, records)
        notes.append(
            "without --reference, only lengths and qualities are learned, and simulated errors "
            "will be as frequent as the qualities claim"
        )
    save_profile(profile, output)
    errors = profile.errors
    return {
        "reads": int(profile.lengths.counts.sum()),
        "mean_length": profile.lengths.mean,
        "claimed_errors": profile.claimed_errors,
        **(errors.rates._asdict() if errors else dict.fromkeys(Rates._fields)),
        "mean_fragment": profile.fragments.mean if profile.fragments else None,
        "has_gc_bias": profile.gc_bias is not None,
        "remarks": notes,
    }


def _open(path: Path, reference: Reference | None) -> Content:
    content = open_content(path, reference)
    if is_sam(content):
        if reference is None:
            raise InputError(f"{path}: this is SAM, so name its genome with --reference")
        return content._replace(is_sam=True)
    if (format := format_of(content)) in _WITHOUT_READS:
        raise InputError(
            f"{path}: this is {format}, which lacks the reads and their qualities. "
            "Give SAM, BAM or CRAM, or the reads themselves"
        )
    return content


def _with_errors(sources: Sources, reference: Reference, notes: list[str]) -> Profile:
    document, known = Document("--aligner"), Regions.whole(0)
    mapper = Mapper.of(sources.aligner or _ALIGNER, NO_EXPERIMENT, document, (), Path())
    if sources.vcf:
        rows = (variants := read_vcf(sources.vcf, reference, sources.sample)[0]).rows
        known = around_variants(reference.genome, rows["start"], rows["end"], variants.growth != 0)
        notes.append(f"the {len(rows):,} variants of {sources.vcf.name} are left out")
    content, tally = _open(sources.path, reference), Counter[str]()
    if content.has_flags and not sources.aligner:
        if sources.mates:
            raise InputError(f"{sources.path}: alignments hold both mates, so give no --mates")
        batches = aligned_in_file(content, reference, tally)
    else:
        batches = _aligned_now(content, sources, reference, mapper, tally, notes)
    return learn_errors(sources.path, reference.genome, batches, known, tally, notes)


def _aligned_now(
    content: Content,
    reads: Sources,
    reference: Reference,
    mapper: Mapper,
    tally: Counter[str],
    notes: list[str],
) -> Iterator[AlignedReads]:
    records, paired = open_reads(content, reads.mates, None, reads.quality_offset, notes)
    align, count, bases = mapper.open(reference), 0, 0
    notes.append(f"the reads are aligned by {mapper.label}" + ", as pairs" * paired)
    for batch in _pooled(records, tally):
        if not count:
            check_lengths(reads.path, batch, reference)
        yield AlignedReads.by_aligner(batch, align(batch, paired), paired, _LONGEST_FRAGMENT)
        count, bases = count + batch.size, bases + len(batch.bases)
        if bases >= _MOST_ALIGNED_BASES:
            notes.append(f"no more than the first {count:,} reads are aligned")
            return


def _pooled(batches: Iterator[Records], tally: Counter[str]) -> Iterator[ReadBatch]:
    """Batches that are worth starting a tool for."""
    waiting: list[ReadBatch] = []
    for records in chain(batches, [None]):
        if records and not records.has_qualities:
            tally[UNRATED] += records.reads.size
        waiting += [records.reads] if records else []
        if waiting and (not records or sum(len(one.bases) for one in waiting) >= _BATCH_BASES):
            yield ragged.concatenate_reads(waiting)
            waiting = []

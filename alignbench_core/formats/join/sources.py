"""Any file of reads, truth or alignments as a stream of entries. Its content tells its format."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from alignbench_core.errors import InputError
from alignbench_core.formats.bam.reader import read_bam
from alignbench_core.formats.content import Content, open_content
from alignbench_core.formats.entries import CANDIDATE, NOWHERE, Entries, Keying
from alignbench_core.formats.fastx import Records
from alignbench_core.formats.gapped import lines as gapped
from alignbench_core.formats.gapped import m5
from alignbench_core.formats.gapped.aln import parse_aln
from alignbench_core.formats.gapped.maf import parse_maf
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.names import badread
from alignbench_core.formats.paf.reader import read_paf
from alignbench_core.formats.reads import files as read_files
from alignbench_core.formats.record_warnings import STARS_UNIQUE_MAPQ, UNIQUE_BY_STAR
from alignbench_core.formats.sam.block import SamBlock
from alignbench_core.formats.sam.header import SamHeader
from alignbench_core.formats.sam.reader import read_sam
from alignbench_core.formats.text.ascii import PHRED_ZERO
from alignbench_core.formats.text.messages import shown
from alignbench_core.sequences.alignments import PRIMARY, UNKNOWN_MAPQ
from alignbench_core.sequences.reference import Reference

READS, BADREAD = "FASTA or FASTQ", "Badread's FASTQ"
_DIALECTS = {"MAF": parse_maf, "ALN": parse_aln, "M5": m5.parse_m5}
_FIRST_LINES = {
    "SAM": rb"@(HD|SQ|RG|PG|CO)\t",
    "ALN": rb"##ART_|>[^\t]*\t[^\t]*\t\d+\t[-+]\s*$",
    BADREAD: badread.FIRST_LINE,
    READS: rb"[>@]",
    "PAF": rb"[^\t]*\t *\d+ *\t[^\t]*\t[^\t]*\t *[-+*] *\t",
    "M5": rb"\S+ \d+ \d+ \d+ [-+] +\S+ \d+ |" + m5.HEADER,
    "MAF": rb"#|track |a(\s+\w+=\S+)*\s*$",
}
_HEADERLESS_SAM = rb"[^\t]*\t *\d+ *\t[^\t]*\t"
_SAM_TABS = 10


class Source:
    """An open file whose `first` entries are already parsed. `blocks` begins with them."""

    def __init__(
        self,
        path: Path | str,
        format: str,
        blocks: Iterator[Entries],
        header: SamHeader | None = None,
    ) -> None:
        self.path, self.format, self.header = path, format, header
        numbered = _numbered(blocks)
        self.first = next(numbered, Entries.blank())
        self.blocks: Iterator[Entries] = chain([self.first] if self.first.size else [], numbered)

    @property
    def paired(self) -> bool:
        """Whether the first records are all mates, of both sides."""
        return set(self.first.rows["mate"].tolist()) == {1, 2}

    @property
    def has_bases(self) -> bool:
        """Whether the first records hold the bases of every read that they place."""
        if self.format == READS:
            return True
        rows, held = self.first.rows, self.first.reads.lengths > 0
        placed = np.isin(rows["kind"], (PRIMARY, CANDIDATE)) & (rows["contig"] != NOWHERE)
        return bool(held.any() and held[placed].all())


def _numbered(blocks: Iterator[Entries]) -> Iterator[Entries]:
    """Number and key the entries, unless they come from a source that has done so."""
    done, keying = 0, Keying()
    for entries in blocks:
        if entries.size:
            if not entries.rows["number"][0]:
                keying.keyed(entries)
                entries.rows["number"] = np.arange(done + 1, done + 1 + entries.size)
            done += entries.size
            yield entries


def open_placements(
    path: Path, reference: Reference | None = None, stream: Iterator[bytes] | None = None
) -> tuple[Content, str]:
    """Open a file of truth or alignments, and name its format. That is "" for a blank file."""
    content = open_content(path, reference, stream)
    if (format := format_of(content)) is None:
        raise InputError(
            f"{path}: not SAM, BAM, CRAM, PAF, MAF, ART .aln, blasr -m 5, FASTA or FASTQ; "
            f"it begins {shown(_first_line(content))}"
        )
    return content, format


def format_of(content: Content) -> str | None:
    """The name of an open file's format: "" if it is blank, and None if it is unknown."""
    line = _first_line(content)
    if content.is_bam or not line:
        return "SAM" if content.is_bam else ""
    known = [*_FIRST_LINES.items(), ("SAM", _HEADERLESS_SAM)]
    return next((format for format, pattern in known if re.match(pattern, line)), None)


def is_badread(content: Content) -> bool:
    """Whether a file of reads has Badread's truth in its headers."""
    return bool(re.match(badread.FIRST_LINE, _first_line(content)))


def is_sam(content: Content) -> bool:
    """Whether a text file is SAM, with or without a header."""
    line = _first_line(content)
    if re.match(_FIRST_LINES["SAM"], line):
        return True
    is_other = any(re.match(_FIRST_LINES[format], line) for format in (READS, "PAF"))
    return line.count(b"\t") >= _SAM_TABS and not is_other


def _first_line(content: Content) -> bytes:
    return content.start.lstrip().partition(b"\n")[0]


def placement_source(
    files: Sequence[tuple[Content, str]],
    contigs: Contigs,
    with_bases: bool,
    whole_reference: bool = False,
) -> Source:
    """The entries of open files, one after another.

    With `whole_reference` they are an aligner's, and a header that lists contigs must list all.
    """
    headers = [SamHeader(content.path, contigs, whole_reference) for content, _ in files]

    def entries(content: Content, format: str, header: SamHeader) -> Iterator[Entries]:
        if format == READS or (format == BADREAD and whole_reference):
            raise InputError(f"{content.path}: this is {READS}, which holds no alignments")
        if format in _DIALECTS:
            return gapped.read_gapped(content, contigs, _DIALECTS[format])
        if format == BADREAD:
            return badread.read_badread(content, contigs)
        if format == "PAF":
            return read_paf(content, contigs)
        blocks = sam_blocks(content, header, with_bases)
        return (entries_of(block, header) for block in blocks)

    blocks = chain.from_iterable(entries(*file, own) for file, own in zip(files, headers))
    return Source(files[0][0].path, files[0][1], blocks, headers[0])


def sam_blocks(
    content: Content, header: SamHeader, with_bases: bool, all_tags: bool = False
) -> Iterator[SamBlock]:
    """The records of SAM, BAM or CRAM."""
    if content.is_bam:
        return read_bam(content.path, content.blocks, header.contigs.reference, header, with_bases)
    return read_sam(content.blocks, header, with_bases, all_tags)


def entries_of(block: SamBlock, header: SamHeader) -> Entries:
    """STAR gives a unique placement the MAPQ that SAM keeps for "unknown"."""
    entries = block.entries(header.contigs.lengths)
    if header.is_of_star:
        is_unique = (entries.rows["mapq"] == UNKNOWN_MAPQ) & (entries.rows["contig"] != NOWHERE)
        entries.rows["mapq"][is_unique] = STARS_UNIQUE_MAPQ
        entries.rows["notes"][is_unique] |= UNIQUE_BY_STAR
    return entries


def read_source(content: Content, mates: Path | None, remarks: list[str]) -> Source:
    """Single or paired reads whose qualities do not matter."""
    opened = read_files.open_reads(content, mates, None, PHRED_ZERO, remarks)
    return source_of_reads(content.path, *opened)


def source_of_reads(path: Path, batches: Iterator[Records], paired: bool) -> Source:
    """Batches of reads as entries."""
    return Source(path, READS, (Entries.from_reads(records, paired) for records in batches))


def require_records(source: Source) -> Source:
    """Refuse a file that holds nothing, or only a header."""
    if not source.first.size:
        raise InputError(f"{source.path}: the file holds no records; is it empty or cut off?")
    return source

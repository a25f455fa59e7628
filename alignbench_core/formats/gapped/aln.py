"""ART's .aln format (Huang, Li, Myers and Marth 2012)."""

from collections.abc import Iterator

from alignbench_core.formats.gapped.lines import Gapped, is_reverse, ungapped, whole_number
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.text.messages import CUT_OFF


def parse_aln(lines: Iterator[bytes], contigs: Contigs) -> Iterator[Gapped]:
    """ART's records, whose positions count along the read's strand."""
    for line in lines:
        fields = line.split(b"\t")
        if fields[0] == b"@SQ" and len(fields) == 3:
            contigs.find(fields[1], whole_number(fields[2]))
        if line.startswith((b"#", b"@")):
            continue
        if len(fields) != 4 or not line.startswith(b">"):
            raise ValueError(f"expected '>', contig, read, position and strand; {CUT_OFF}")
        contig, start = contigs.find(fields[0][1:]), whole_number(fields[2])
        reverse, target, query = is_reverse(fields[3]), next(lines, b""), next(lines, b"")
        # ART writes a first mate as NAME/1-1 here, and as NAME/1 everywhere else.
        name = fields[1][:-2] if fields[1].endswith(b"/1-1") else fields[1]
        yield Gapped(name, contig, start, reverse, target, 0, ungapped(query), False, query)

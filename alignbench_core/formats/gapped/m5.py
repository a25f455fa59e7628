"""BLASR's `-m 5` format (Chaisson and Tesler 2012)."""

from collections.abc import Iterator

from alignbench_core.formats.gapped.lines import Gapped, is_reverse, whole_number
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.text.messages import CUT_OFF
from alignbench_core.sequences.alignments import UNKNOWN_MAPQ

M5_COLUMNS = 19
HEADER = b"qName qLength "


def parse_m5(lines: Iterator[bytes], contigs: Contigs) -> Iterator[Gapped]:
    """BLASR's lines, whose positions count along the forward strand. Its best score is lowest."""
    for line in lines:
        fields = line.split()
        if line.startswith(HEADER):
            continue
        if len(fields) != M5_COLUMNS or fields[4] != b"+":
            raise ValueError(f"expected the {M5_COLUMNS} columns of blasr -m 5; {CUT_OFF}")
        read_length, read_start, length, start, end, mapq = (
            whole_number(fields[column]) for column in (1, 2, 6, 7, 8, 15)
        )
        reverse, cost = is_reverse(fields[9]), whole_number(fields[10].removeprefix(b"-"))
        yield Gapped(
            fields[0], contigs.find(fields[5], length), length - end if reverse else start, reverse,
            fields[18], read_start, read_length, False, fields[16],
            cost if fields[10].startswith(b"-") else -cost, min(mapq, UNKNOWN_MAPQ),
        )  # fmt: skip

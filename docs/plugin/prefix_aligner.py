"""An example plug-in: find a read's first bases exactly, then count mismatches in the rest."""

from collections.abc import Iterator

from pydantic import Field

from aligners import plugin
from aligners.plugin import Alignments, Hit, NoIndex, ReadBatch, Reference

COMPLEMENT = str.maketrans("ACGT", "TGCA")


class PrefixParams(plugin.AlignerParams):
    prefix: int = Field(16, ge=1, title="Prefix (bases)", description="Must match exactly.")
    mismatches: int = Field(5, ge=0, description="The most mismatches in the whole read.")


class Prefix(plugin.Aligner[PrefixParams]):
    name = "prefix"
    summary = "An exact prefix, then no gaps"
    parameters = PrefixParams

    def index(self, params: PrefixParams) -> NoIndex:
        return NoIndex()  # `align` gets the reference itself

    def align(self, index: Reference, reads: ReadBatch, params: PrefixParams) -> Alignments:
        contigs = [plugin.decode(index.contig(number)) for number in range(len(index.names))]
        hits: list[Hit] = []
        for read in range(reads.size):
            found = search(read, plugin.decode(reads.part(read, read + 1).bases), contigs, params)
            hits += sorted(found, key=lambda hit: -hit.score)[: params.alignments]
        return plugin.from_hits(index, reads, hits)


def search(read: int, bases: str, contigs: list[str], params: PrefixParams) -> Iterator[Hit]:
    for reverse, query in enumerate([bases, bases[::-1].translate(COMPLEMENT)]):
        for number, contig in enumerate(contigs):
            at = -1
            while query and (at := contig.find(query[: params.prefix], at + 1)) >= 0:
                same = sum(a == b != "N" for a, b in zip(query, contig[at : at + len(query)]))
                if at + len(query) <= len(contig) and len(query) - same <= params.mismatches:
                    yield Hit(read, number, at, bool(reverse), f"{len(query)}M", score=same)

"""What real programs write that is not quite right, what is made of it, and how that is said.

Each kind of warning is a bit in the `notes` of an entry, above those that a read's alignments keep.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from alignbench_core.compiled.jit import Array

(
    BAD_CIGAR, BAD_MAPQ, BAD_QUALITIES, NO_PLACE, ANOTHER_PRIMARY, NO_MATE_NUMBER, TRIMMED,
    AT_BREAKPOINT, IN_INSERTION, CONTIG_BY_LENGTH, UNIQUE_BY_STAR, NO_PRIMARY, WRONG_MATCHES,
    OVERRUN,
) = (1 << bit for bit in range(3, 17))  # fmt: skip
STARS_UNIQUE_MAPQ = 60
UNSCORABLE = NO_PLACE | AT_BREAKPOINT
"""A read whose truth has one of these is from the genome, but nobody can say from where."""

_NAMES = {
    BAD_CIGAR: "bad_cigar",
    BAD_MAPQ: "bad_mapq",
    BAD_QUALITIES: "bad_qualities",
    NO_PLACE: "no_place",
    ANOTHER_PRIMARY: "another_primary",
    NO_MATE_NUMBER: "no_mate_number",
    TRIMMED: "trimmed",
    AT_BREAKPOINT: "at_breakpoint",
    IN_INSERTION: "in_insertion",
    CONTIG_BY_LENGTH: "contig_by_length",
    UNIQUE_BY_STAR: "unique_by_star",
    NO_PRIMARY: "no_primary",
    WRONG_MATCHES: "wrong_matches",
    OVERRUN: "overrun",
}
_IN_ALIGNMENTS = {
    "bad_cigar": "{} have CIGARs that do not fit their read and were ignored; they give only a "
    "position and a strand",
    "bad_mapq": "{} have a MAPQ outside 0 to 255, which counts as unknown",
    "bad_qualities": "{} have not as many qualities as bases; their qualities were ignored",
    "no_place": "{} are flagged as mapped but lie on no contig; they count as unmapped",
    "another_primary": "{} are further primary records of a read; the one with the best score is "
    "scored, or the first of equals",
    "no_primary": "{} are secondary records of a read that has no primary; the one with the best "
    "score is scored, or the first of equals",
    "wrong_matches": "{} have = in their CIGAR where the bases differ; the bases decide",
    "overrun": "{} end past their contig or read; they give only a position and a strand",
    "no_mate_number": "{} do not say which mate they are; that was told from their bases or from "
    "the other mate's record",
    "trimmed": "{} are of trimmed reads; the bases cut off count as clipped",
    "contig_by_length": "{} name no contig, so the only one of their length was taken",
    "unique_by_star": "{} have STAR's MAPQ of 255 for a unique placement, which counts as "
    f"{STARS_UNIQUE_MAPQ}",
    "malformed_tags": "{} have malformed tags, which were left out",
    "unpaired": "{} are not flagged as of pairs, so the mates were aligned as single reads",
}
_IN_TRUTH = _IN_ALIGNMENTS | {
    "bad_cigar": _IN_ALIGNMENTS["bad_cigar"]
    + ", and the mean errors and the measures of bases and indels leave those reads out",
    "no_place": "{} are flagged as mapped but lie on no contig; those reads are left out",
    "trimmed": "{} give another length than the read has, as after trimming; the read was found "
    "within that origin, and the mean errors and the measures of bases and indels leave it out",
    "at_breakpoint": "{} are of reads across a breakpoint, for which mason gives no place on the "
    "reference; those reads are left out",
    "in_insertion": "{} are of reads from within an insertion; they count as contaminants",
}
_MOST_ODD_SHARE = 0.25


def count_warnings(notes: Array) -> Counter[str]:
    """How many of these entries have each warning, by name, and how many `records` there are."""
    seen = np.bitwise_or.reduce(notes, initial=0)
    found = {name: int(np.count_nonzero(notes & bit)) for bit, name in _NAMES.items() if seen & bit}
    return Counter(records=len(notes), **found)


def remarks_on(counts: Mapping[str, int], is_truth: bool = False) -> list[str]:
    """A sentence for each warning that was counted."""
    return [
        sentence.format(f"{counts[name]:,} of {counts['records']:,} records")
        for name, sentence in (_IN_TRUTH if is_truth else _IN_ALIGNMENTS).items()
        if counts.get(name)
    ]


class Patience:
    """A few malformed records among good ones are read past. Many mean that the file is bad."""

    def __init__(self) -> None:
        self._odd = self._records = 0

    def first_too_many(self, problems: Array) -> int | None:
        """Take in each further record's problem, or 0. Returns the one to complain of, if any."""
        self._odd += int(np.count_nonzero(problems))
        self._records += len(problems)
        is_over = self._odd > _MOST_ODD_SHARE * self._records
        return int((problems != 0).argmax()) if is_over else None

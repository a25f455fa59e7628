"""Which column of a table holds the abundances, and whether they count reads or molecules."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from alignbench_core.errors import InputError
from alignbench_core.formats.text.tables import filled, has_row_names, number_in

NumberedRow = tuple[int, list[str]]

_MOLECULES = ("tpm", "fpkm", "rpkm", "abundances?", "expression")
_READS = (
    "num_?reads",
    "est_counts",
    "expected_count",
    "(read_?)?counts?",
    "reads",
    "cpm",
    "[bs]am",
)
"""The words that name a column, the most telling first. featureCounts gives that of its input."""
_ID = re.compile(r"(gene|transcript|target|tx|feature)?_?(id|name)?")
_OF_FEATURECOUNTS = ["geneid", "chr", "start", "end", "strand", "length"]
_SUMMARY = re.compile(
    r"(__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
)
"""The rows that htseq-count and STAR add to their counts."""
_FRACTION = re.compile(r"\.0*[1-9]")
_ATTRIBUTE = re.compile(r'(\w+) "([^"]*)"')
_MISSING = ("NA", "NaN", "#N/A")
_TITLE_LINES = 20


class AbundanceTable(NamedTuple):
    """A table, understood."""

    rows: list[NumberedRow]
    """Those of transcripts or genes, all of one width."""
    column: int
    of_reads: bool | None
    """None if nothing says."""
    is_assumed: bool
    """Whether all that says so is that the numbers are not whole, as counts would be."""
    by_locus: bool
    """Whether a gene has a row for each of its loci, as StringTie and Cufflinks give it."""


def abundance_table(path: Path, rows: Sequence[NumberedRow]) -> AbundanceTable:
    """Raises InputError if that is ambiguous."""
    header, body = _header_and_body(path, _from_gtf(rows) or rows)
    is_counted = any(_SUMMARY.fullmatch(fields[0]) for _, fields in body)
    body = [row for row in body if not _SUMMARY.fullmatch(row[1][0])] or body
    if all(has_row_names(header, fields) for _, fields in body):
        if _ID.fullmatch(header[0]) and _is_number(body[0][1][1]):
            raise InputError(
                f"{path}, line {body[0][0]}: the rows have a field more than the header, and a "
                f"number under '{header[0]}'; does a separator stand within the numbers?"
            )
        header = ["", *header]
    width = len(header) or max(filled(fields) for _, fields in body)
    for number, fields in body:
        if filled(fields) > width:
            cause = f"has {filled(fields)} fields, and the header has {width}"
            raise InputError(f"{path}, line {number}: {cause}")
        fields += [""] * (width - len(fields))
    numeric = [at for at in range(width) if any(_is_number(row[at]) for _, row in body[:100])]
    if header[: len(_OF_FEATURECOUNTS)] == _OF_FEATURECOUNTS:
        columns, of_reads = [at for at in numeric if at >= len(_OF_FEATURECOUNTS)], True
    elif named := _named(header, numeric):
        columns, of_reads = named
    else:
        columns, of_reads = [at for at in numeric if at], is_counted
    if not columns or width == 1:
        raise InputError(f"{path}, line {body[0][0]}: no column holds numbers beside the names")
    if len(columns) > 1:
        names = ", ".join(f"'{header[at]}'" if header else str(at + 1) for at in columns[:4])
        raise InputError(
            f"{path}, line {body[0][0]}: there are {len(columns)} columns that may hold the "
            f"abundances ({names}{', …' * (len(columns) > 4)}); keep one, and call it TPM or counts"
        )
    is_told = of_reads or bool(_named(header, numeric))
    is_assumed = not (is_told or header) and any(_FRACTION.search(r[columns[0]]) for _, r in body)
    by_locus = bool({"locus", "reference"} & set(header))
    unit = of_reads if is_told or is_assumed else None
    return AbundanceTable(body, columns[0], unit, is_assumed, by_locus)


def _from_gtf(rows: Sequence[NumberedRow]) -> list[NumberedRow]:
    """The transcripts of a GTF from StringTie or Cufflinks as a table, or nothing."""
    own = [(n, dict(_ATTRIBUTE.findall(row[-1]))) for n, row in rows if row[2:3] == ["transcript"]]
    for unit in ("TPM", "FPKM"):
        if table := [
            (number, [named.get("reference_id", named.get("transcript_id", "")), named[unit]])
            for number, named in own
            if unit in named
        ]:
            return [(0, ["transcript", unit]), *table]
    return []


def _header_and_body(
    path: Path, rows: Sequence[NumberedRow]
) -> tuple[list[str], list[NumberedRow]]:
    """The header may be missing, or follow titles. It may lack a field for R's row names."""
    top = [fields for _, fields in rows[:_TITLE_LINES]]
    with_numbers = [at for at, fields in enumerate(top) if any(map(_is_number, fields))]
    if not with_numbers:
        raise InputError(f"{path}: expected a transcript's name and its abundance on each line")
    words = [[re.sub(r"\W+", "_", word.lower()).strip("_") for word in fields] for fields in top]
    width = filled(top[with_numbers[-1]])
    wide = [at for at in range(with_numbers[-1]) if filled(top[at]) >= width - 1]
    telling = [
        at for at in wide if at not in with_numbers and _named(words[at], range(len(top[at])))
    ]
    at = max(telling, key=lambda at: (filled(top[at]), at), default=with_numbers[0] - 1)
    return words[at] * (at in wide), list(rows[at + 1 :])


def _named(header: Sequence[str], numeric: Sequence[int]) -> tuple[list[int], bool] | None:
    """The columns with the most telling word, as their whole name or else as a part of it."""
    for form in (r"({})(_?\d+|_[xy])?", r"(.+_)?({})(_.+)?"):
        for word in _MOLECULES + _READS:
            pattern = re.compile(form.format(word))
            if found := [at for at in numeric if header and pattern.fullmatch(header[at])]:
                return found, word in _READS
    return None


def _is_number(word: str) -> bool:
    return word in _MISSING or any(number_in(word, mark) is not None for mark in ".,")

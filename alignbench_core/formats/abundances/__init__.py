"""A table of abundances, as quantifiers, R and spreadsheets write it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Floats
from alignbench_core.errors import InputError
from alignbench_core.formats.abundances.columns import AbundanceTable, abundance_table
from alignbench_core.formats.abundances.names import TranscriptFinder
from alignbench_core.formats.text.tables import TableRows, number_in
from alignbench_core.sequences.transcripts import Annotation

_ROWS_TRIED = 1000


class Abundances(NamedTuple):
    """A number for each transcript of an annotation."""

    values: Floats
    of_reads: bool
    """Whether they count reads. Otherwise they count molecules, as TPM does."""
    remarks: tuple[str, ...] = ()


def read_abundances(path: Path, annotation: Annotation) -> Abundances:
    """A gene's value is shared evenly among its transcripts. What the table lacks has 0."""
    rows, finder = TableRows(path), TranscriptFinder(annotation)
    table = abundance_table(path, list(rows))
    numbers, names = _values(path, table, rows.separator), _name_column(table, finder)
    values, seen, unknown = np.zeros(annotation.transcripts.size), dict[str, int](), []
    for (line, fields), value in zip(table.rows, numbers.tolist()):
        if seen.setdefault(name := fields[names], line) != line and not table.by_locus:
            raise InputError(
                f"{path}, line {line}: '{name[:80]}' was given on line {seen[name]} already"
            )
        if transcripts := finder.find(name)[0]:
            values[transcripts] += value / len(transcripts)
        elif value:
            unknown.append(name[:80])
    if not values.any():
        if not unknown:
            raise InputError(f"{path}: it holds no abundance above 0")
        examples = f"it has '{unknown[0]}', and the annotation '{annotation.names.at(0)}'"
        raise InputError(f"{path}: no name in it is of a transcript or gene: {examples}")
    if table.of_reads is None:
        raise InputError(
            f"{path}: nothing says whether its numbers count reads or molecules, which differ by "
            "the transcripts' lengths; give their column the header counts or TPM"
        )
    remarks = [f"{path.name}: it has no header, and its fractions are taken as TPM"]
    remarks = remarks * table.is_assumed + [
        f"{path.name}: {len(unknown):,} of {np.count_nonzero(numbers):,} expressed names, such as "
        f"'{example}', are not in the annotation, and are left out"
        for example in unknown[:1]
    ]
    return Abundances(values, table.of_reads, tuple(remarks))


def _name_column(table: AbundanceTable, finder: TranscriptFinder) -> int:
    """The one that names the most transcripts or genes, and rather the former."""
    tried = table.rows[:: 1 + len(table.rows) // _ROWS_TRIED]

    def merit(column: int) -> tuple[int, int, bool]:
        words = {fields[column] for _, fields in tried}
        found = [is_own for transcripts, is_own in map(finder.find, words) if transcripts]
        return len(found), sum(found), not all(map(str.isdigit, words))

    return max((at for at in range(len(tried[0][1])) if at != table.column), key=merit)


def _values(path: Path, table: AbundanceTable, separator: str) -> Floats:
    """1,250 is a thousand and more, or a little over one. The other numbers mostly tell which."""
    rows, column = table.rows, table.column
    points, commas = (
        np.array([number_in(fields[column], mark) for _, fields in rows], float) for mark in ".,"
    )
    fitting = [own for own in (points, commas) if (own >= 0).all()]
    if not fitting:
        nearest = max(points, commas, key=lambda own: (own >= 0).sum())
        line, fields = rows[(nearest >= 0).argmin()]
        cause = f"expected an abundance of 0 or more, not {fields[column][:40]!r}"
        raise InputError(f"{path}, line {line}: {cause}")
    if not fitting[1:] or np.allclose(points * commas.sum(), commas * points.sum(), atol=0):
        return fitting[-(separator == ";")]
    line, fields = rows[(points != commas).argmax()]
    has_comma = "," in fields[column]
    if separator == ";" and has_comma and not table.of_reads:  # it is why there are semicolons
        return commas
    if separator != ";" and has_comma and (separator == "," or table.of_reads):
        return points
    raise InputError(
        f"{path}, line {line}: {fields[column][:40]!r} may have a decimal mark or a separator of "
        "thousands; write it without the latter, or with a fourth decimal"
    )

"""A table of abundances: as Salmon, kallisto or RSEM write it, or a name and a number a line."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.files import read_text
from alignbench_core.runtime.jit import Floats
from alignbench_core.sequences.transcripts import Annotation

_MOLECULES = ("tpm", "fpkm", "rpkm", "abundance", "abundances", "expression")
_READS = ("numreads", "est_counts", "expected_count", "counts", "count", "reads", "cpm")
_NAMES = ("transcript_id", "transcript", "target_id", "name", "gene_id", "gene")
_PREFIX, _VERSION = re.compile(r"^(transcript|gene|rna|mRNA)[:-]"), re.compile(r"\.\d+$")
_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_LINES_LOOKED_AT = 20


class Abundances(NamedTuple):
    """A number for each transcript of an annotation."""

    values: Floats
    of_reads: bool
    """Whether they count reads. Otherwise they count molecules, as TPM does."""
    remarks: tuple[str, ...] = ()


def read_abundances(path: Path, annotation: Annotation) -> Abundances:
    """A gene's value is shared evenly among its transcripts. What the table lacks has 0."""
    rows = list(_rows(read_text(path)))
    first, name_column, column, of_reads, remarks = _columns(path, rows)
    finder, values = _Finder(annotation), np.zeros(annotation.transcripts.size)
    has_decimal_commas = any(
        "," in word and not _GROUPED.fullmatch(word)
        for _, fields in rows[first:]
        for word in fields[column : column + 1]
    )
    seen: dict[str, int] = {}
    unknown, expressed = [], 0
    for number, fields in rows[first:]:
        place, name = f"{path}, line {number}", fields[min(name_column, len(fields) - 1)]
        word = fields[column] if column < len(fields) else ""
        if (value := _number(word, has_decimal_commas)) is None or value < 0:
            raise InputError(f"{place}: expected an abundance of 0 or more, not '{word[:40]}'")
        if seen.setdefault(name, number) != number:
            raise InputError(f"{place}: '{name[:80]}' was given on line {seen[name]} already")
        if transcripts := finder.find(name):
            values[transcripts] += value / len(transcripts)
        elif value:
            unknown.append(name[:80])
        expressed += value > 0
    if not values.any():
        example = (
            f"has '{unknown[0]}', and the annotation '{annotation.names.at(0)}'" if unknown else ""
        )
        cause = f"no name in it is of a transcript or gene: it {example}"
        raise InputError(f"{path}: {cause if unknown else 'it holds no abundance above 0'}")
    if unknown:
        remarks.append(
            f"{len(unknown):,} of {expressed:,} expressed names, such as '{unknown[0]}', are not "
            "in the annotation, and are left out"
        )
    return Abundances(values, of_reads, tuple(f"{path.name}: {remark}" for remark in remarks))


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """The lines that hold something, with their numbers."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip('\t;, "')]
    lines = [(number, line) for number, line in lines if not line.lstrip('"').startswith("#")]
    last = lines[-1][1] if lines else ""
    separator = next((one for one in "\t;," if one in last), " ")
    for number, line in lines:
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            fields = [line]
        while len(fields) > 1 and not fields[-1].strip():
            fields.pop()
        yield number, [field.strip() for field in fields]


def _columns(
    path: Path, rows: Sequence[tuple[int, list[str]]]
) -> tuple[int, int, int, bool, list[str]]:
    """The first row of values, the columns of names and of values, `of_reads`, and remarks."""
    for at, (number, fields) in enumerate(rows[:_LINES_LOOKED_AT]):
        words = [field.lower() for field in fields]
        if len(fields) > 1 and (known := [one for one in _MOLECULES + _READS if one in words]):
            name_column = next((words.index(one) for one in _NAMES if one in words), 0)
            return at + 1, name_column, words.index(known[0]), known[0] in _READS, []
        if len(fields) > 1 and any(_number(word, True) is not None for word in fields[1:]):
            if len(fields) > 2:
                raise InputError(
                    f"{path}, line {number}: there are {len(fields)} columns, and no header says "
                    "which holds the abundances; call that one TPM or counts"
                )
            remark = "no header says TPM or counts, so its numbers are taken as TPM"
            return at, 0, 1, False, [remark]
    raise InputError(f"{path}: expected a transcript's name and its abundance on each line")


def _number(word: str, has_decimal_commas: bool) -> float | None:
    try:
        value = float(word.replace(",", "." if has_decimal_commas else ""))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


class _Finder:
    """Transcripts by their own name or their gene's. A prefix and a version may differ."""

    def __init__(self, annotation: Annotation) -> None:
        self._exact: list[dict[str, list[int]]] = [defaultdict(list), defaultdict(list)]
        self._loose: list[dict[str, list[int]]] = [defaultdict(list), defaultdict(list)]
        for exact, loose, names in zip(
            self._exact, self._loose, (annotation.names, annotation.genes)
        ):
            for number, name in enumerate(names.strings()):
                exact[name].append(number)
                loose[_PREFIX.sub("", name)].append(number)
                if _VERSION.search(name):
                    loose[_VERSION.sub("", _PREFIX.sub("", name))].append(number)

    def find(self, name: str) -> list[int]:
        plain = _PREFIX.sub("", name.partition("|")[0])  # GENCODE's FASTA lists more after a bar
        tries = [(self._exact, name), (self._loose, plain), (self._exact, _VERSION.sub("", plain))]
        return next((one[key] for tables, key in tries for one in tables if key in one), [])

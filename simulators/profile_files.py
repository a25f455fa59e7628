"""Profiles on disk: our own JSON, ART's tables, and reads to learn from."""

import json
import re
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from alignbench_core.runtime import cache
from alignbench_core.runtime.errors import InputError
from alignbench_core.runtime.files import cache_folder, open_output, read_text, text_blocks
from alignbench_core.runtime.hashes import digest, file_digest, source_digest
from alignbench_core.runtime.jit import Ints
from alignbench_core.sequences.reads import MAX_QUALITY, MAX_READ_LENGTH
from simulators.lengths import Histogram
from simulators.profiles import QUALITIES, Grades, Profile, learn_profile

FORMAT = "alignbench profile"
FORMAT_VERSION = 1

_ART_LINE = re.compile(rb"^[.ACGTN][ \t]+0[ \t]+\d", re.MULTILINE)
_ART_ANY_BASE = "."

_Count = Annotated[int, Field(ge=1, le=10**15)]
_Length = Annotated[int, Field(ge=1, le=MAX_READ_LENGTH)]
_Quality = Annotated[int, Field(ge=0, le=MAX_QUALITY)]
_Counts = Annotated[dict[_Quality, _Count], Field(min_length=1)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _Band(_Strict):
    start: int
    end: _Length
    qualities: _Counts


class _Grade(_Strict):
    grade: _Quality
    reads: _Count
    qualities: _Counts


class _File(_Strict):
    format: str
    format_version: int
    cycles: list[_Band] = Field(min_length=1)
    grades: list[_Grade] = Field(min_length=1)
    lengths: dict[_Length, _Count] = Field(min_length=1)


def open_profile(path: Path) -> Profile:
    """A saved profile, one of ART's, or that of a file of reads: whichever the content shows."""
    return _open_profile(path, file_digest(path))


@lru_cache(maxsize=16)
def _open_profile(path: Path, version: str) -> Profile:
    head = next((text for block in text_blocks(path) if (text := block.lstrip())), b"")
    if not head:
        raise InputError(f"{path}: the file is empty")
    if head.startswith(b"{"):
        return load_profile(path)
    if head.startswith((b"@", b">", b"BAM\1")):
        return _learned_once(path, version)
    if _ART_LINE.search(head):
        return _read_art_profile(path)
    raise InputError(f"{path}: not FASTQ, a learned profile, or one of ART's Illumina profiles")


def _learned_once(path: Path, version: str) -> Profile:
    """Through the cache, so that a sweep's workers do not each read a large file again."""

    def learn(folder: Path) -> None:
        save_profile(learn_profile(path), folder / "profile.json")

    folder = cache_folder() / "profiles" / digest(version, source_digest(__name__))
    return load_profile(cache.ensure(folder, FORMAT_VERSION, learn).folder / "profile.json")


def save_profile(profile: Profile, path: Path) -> None:
    """Write a learned profile as JSON, with a line for each band, grade and length."""
    if profile.grades is None:
        raise ValueError("only a profile that was learned from reads can be saved")
    bands = [
        {"start": start, "end": end, "qualities": _sparse(counts)}
        for (start, end), counts in zip(pairwise(profile.bounds.tolist()), profile.qualities)
    ]
    grades = [
        {"grade": grade, "reads": reads, "qualities": _sparse(profile.grades.qualities[grade])}
        for grade, reads in _sparse(profile.grades.reads).items()
    ]
    lengths = zip(profile.lengths.values, profile.lengths.counts)
    sections = [
        f'"format": "{FORMAT}"',
        f'"format_version": {FORMAT_VERSION}',
        '"cycles": [\n  ' + ",\n  ".join(map(json.dumps, bands)) + "\n ]",
        '"grades": [\n  ' + ",\n  ".join(map(json.dumps, grades)) + "\n ]",
        '"lengths": {\n  ' + ",\n  ".join(f'"{size}": {n}' for size, n in lengths) + "\n }",
    ]
    with open_output(path) as file:
        file.write(("{\n " + ",\n ".join(sections) + "\n}\n").encode())


def load_profile(path: Path) -> Profile:
    """Read what `save_profile` wrote."""
    try:
        content = _File.model_validate(_current_json(path))
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: the profile is damaged at {place}: {problem['msg']}") from None
    bounds = [0]
    for number, band in enumerate(content.cycles):
        if not bounds[-1] == band.start < band.end:
            raise InputError(
                f"{path}: the profile is damaged at cycles.{number}: "
                f"expected a band from cycle {bounds[-1]} on"
            )
        bounds.append(band.end)
    by_grade = {grade.grade: grade.qualities for grade in content.grades}
    grades = Grades(
        _dense({grade.grade: grade.reads for grade in content.grades}),
        np.array([_dense(by_grade.get(grade, {})) for grade in range(QUALITIES)]),
    )
    qualities = np.array([_dense(band.qualities) for band in content.cycles])
    lengths = Histogram(*np.array(sorted(content.lengths.items())).T.copy())
    return Profile(np.array(bounds), qualities, lengths, grades)


def _current_json(path: Path) -> Any:
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: the profile is cut off or damaged ({error})") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path}: this is JSON, but not a profile")
    if isinstance(version := content.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: the profile has format version {version}, and this alignbench reads up to "
            f"{FORMAT_VERSION}; upgrade alignbench or learn the profile again"
        )
    return content


def _sparse(counts: Ints) -> dict[int, int]:
    return {value: count for value, count in enumerate(counts.tolist()) if count}


def _dense(counts: dict[int, int]) -> Ints:
    dense = np.zeros(QUALITIES, np.int64)
    dense[list(counts)] = list(counts.values())
    return dense


def _read_art_profile(path: Path) -> Profile:
    """Each cycle has a line of qualities, then a line of their running totals.

    Both begin with a base and the cycle. Like ART by default, we read those for any base.
    """
    numbered = enumerate(map(str.split, read_text(path).split("\n")), 1)
    lines = [(number, fields[1:]) for number, fields in numbered if fields[:1] == [_ART_ANY_BASE]]
    if not lines or len(lines) % 2:
        raise InputError(f"{path}: expected two lines for each cycle; is the ART profile cut off?")
    weights = np.zeros((len(lines) // 2, QUALITIES))
    for cycle, counts in enumerate(weights):
        qualities, totals = (_art_numbers(path, *lines[2 * cycle + i], cycle) for i in (0, 1))
        place, steps = f"{path}, line {lines[2 * cycle][0]}", np.diff(totals, prepend=0)
        if qualities.max() > MAX_QUALITY:
            raise InputError(f"{place}: {qualities.max()} is not a quality from 0 to {MAX_QUALITY}")
        if len(totals) != len(qualities) or steps.min() < 0 or totals[-1] == 0:
            raise InputError(f"{place}: the next line must hold a running total for each quality")
        np.add.at(counts, qualities, steps)
    return Profile(np.arange(len(weights) + 1), weights, Histogram.fixed(len(weights)))


def _art_numbers(path: Path, line: int, fields: list[str], cycle: int) -> Ints:
    if len(fields) < 2 or not all(re.fullmatch("[0-9]{1,18}", field) for field in fields):
        raise InputError(f"{path}, line {line}: expected a cycle and whole numbers")
    if int(fields[0]) != cycle:
        raise InputError(f"{path}, line {line}: expected cycle {cycle}, found {fields[0]}")
    return np.array([int(field) for field in fields[1:]])

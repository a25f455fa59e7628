"""The step `filter`. It runs in our process, and keeps what its samtools command would."""

import shlex
import time
from typing import Any, Self

import numpy as np
from pydantic import Field

from alignbench_core.compiled.jit import Array, compile_seconds, kernel, wide
from alignbench_core.errors import InputError
from alignbench_core.formats.sam import tags
from alignbench_core.formats.sam.records import PROPER_FLAG, UNMAPPED_FLAG, SamRecords
from alignbench_core.parameters import Parameters, Real, Whole
from alignbench_core.sequences import ragged
from alignbench_core.sequences.cigar import SOFT_CLIP, on_read, unpack
from alignbench_core.sequences.read_kinds import ReadKind
from aligners.external.options import as_word
from aligners.external.startup import Cost
from harness.steps.aligning import GivesAlignments
from harness.steps.base import Task, Use
from harness.steps.script import Script

_UNKNOWN = -1


class FilterParams(Parameters):
    """Each record is judged by itself. Unmapped ones stay."""

    min_mapq: Whole = Field(0, ge=0, le=254, description="Drop alignments of a lower MAPQ.")
    min_identity: Real = Field(
        0.0, ge=0, le=1, description="Drop those with less of 1 − NM / the read's aligned bases."
    )
    min_aligned: Real = Field(
        0.0,
        ge=0,
        le=1,
        description="Drop those that align a smaller share of their record's bases.",
    )
    proper_pairs: bool = Field(False, description="Drop those not flagged as of a proper pair.")


class Filter(GivesAlignments):
    """It takes a piece at a time."""

    name, title, verb, parameters = "filter", "Processing alignments", "process", FilterParams
    doing = "the step filter"
    params: FilterParams

    def identity(self) -> Any:
        return super().identity(), self.params.identity()

    def fitted(self, use: Use) -> Self | None:
        return self if self._conditions() else None

    def why_unfit(self, kind: ReadKind, paired: bool) -> str | None:
        is_unfit = self.params.proper_pairs and not paired
        return "proper_pairs would drop every read, as they are not pairs" if is_unfit else None

    def _conditions(self) -> list[str]:
        """In the language of `samtools view -e`."""
        params = self.params
        limits = {
            "mapq": params.min_mapq,
            "1 - [NM] / (qlen - sclen)": params.min_identity,
            "(qlen - sclen) / qlen": params.min_aligned,
        }
        every = [f"{value} >= {as_word(least)}" for value, least in limits.items() if least]
        return every + ["flag.proper_pair"] * params.proper_pairs

    def type_into(self, script: Script) -> None:
        rule, output = " && ".join(self._conditions()), f"{script.stem(self.name)}.bam"
        words = ["samtools", "view", "-e", f"flag.unmap || ({rule})", "-o", output]
        script.lines.append(shlex.join([*words, script.alignments]))
        script.alignments = output

    def run(self, task: Task) -> Cost:
        (piece,), started = task.pieces, time.thread_time() - compile_seconds()
        recorded = task.recorded(piece)
        left = recorded.keeping(self._passing(recorded.records))
        seconds = max(0, time.thread_time() - compile_seconds() - started)
        task.keep(piece, left)
        return Cost(seconds, seconds)

    def _passing(self, records: SamRecords) -> Array:
        params, rows, sizes = self.params, records.rows, np.zeros((3, len(records.rows)))
        _measure(records, sizes)
        (bases, aligned, edits), is_mapped = sizes, rows["flag"] & UNMAPPED_FLAG == 0
        if params.min_identity and (edits[is_mapped] == _UNKNOWN).any():
            raise InputError("min_identity needs NM tags, and the aligner has written none")
        passes = rows["mapq"] >= params.min_mapq
        passes &= (1 - edits / aligned.clip(1) >= params.min_identity) | (not params.min_identity)
        passes &= aligned / bases.clip(1) >= params.min_aligned
        passes &= (rows["flag"] & PROPER_FLAG > 0) | (not params.proper_pairs)
        return passes | ~is_mapped


@kernel
def _measure(records: SamRecords, out: Array) -> None:
    """Each record's bases, those of them that are not clipped, and its NM."""
    for number in range(len(records.rows)):
        for element in ragged.item(records.cigars, number):
            operation, length = unpack(element)
            out[0, number] += length * on_read(operation)
            out[1, number] += length * on_read(operation) * (operation != SOFT_CLIP)
        own, out[2, number] = ragged.item(records.tags, number), _UNKNOWN
        at = tags.find_tag(own, tags.EDITS_KEY)
        if at >= 0 and tags.is_integer(own[at + 2]):
            out[2, number] = tags.load_integer(own, at + tags.VALUE, wide(own[at + 2]))

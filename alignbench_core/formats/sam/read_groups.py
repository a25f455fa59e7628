"""Read groups. Picard and GATK refuse a record without one, and callers take samples from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints, kernel
from alignbench_core.formats.sam import tags
from alignbench_core.formats.sam.records import SamRecords
from alignbench_core.formats.text.ascii import ascii_array, put_text
from alignbench_core.sequences import ragged
from alignbench_core.sequences.read_kinds import Technology

_KEY, _MARK = tags.key_of("RG"), "@RG\t"
_PLATFORMS = {"short": "ILLUMINA", "hifi": "PACBIO", "clr": "PACBIO", "nanopore": "ONT"}


class ReadGroups(NamedTuple):
    """Those of a file that is being written."""

    header: list[str]
    default: str
    """The ID that a record gets if it has none."""
    is_for_all: bool
    """Whether it gets that even if it has another."""

    @classmethod
    def of(cls, technology: Technology | None, header: Sequence[str] = ()) -> "ReadGroups":
        """The groups in an aligner's header, with what each lacks. Without any, one of ours."""
        ours = {"ID": "alignbench", "SM": "sample", "LB": "library"}
        ours["PL"] = _PLATFORMS.get(technology or "", "OTHER")
        theirs = _groups_in(header)
        ours["SM"] = next(iter(samples_in(header)), ours["SM"])
        groups = [own | {k: v for k, v in ours.items() if k not in own} for own in theirs or [{}]]
        lines = [_MARK + "\t".join(map(":".join, own.items())) for own in groups]
        others = [line for line in header if not line.startswith(_MARK)]
        return cls([*lines, *others], groups[0]["ID"], not theirs)

    def tagged(self, records: SamRecords) -> SamRecords:
        """Each record with its group."""
        name, size = ascii_array(self.default), len(records.rows)
        room = np.empty(len(records.tags[0]) + size * (tags.VALUE + len(name) + 1), np.uint8)
        offsets = np.zeros(size + 1, np.int64)
        _tag(records.tags, name, self.is_for_all, room, offsets)
        return records._replace(tags=(room[: offsets[-1]], offsets))


def samples_in(header: Sequence[str]) -> list[str]:
    """Those that its read groups name."""
    return list(dict.fromkeys(own["SM"] for own in _groups_in(header) if "SM" in own))


def _groups_in(header: Sequence[str]) -> list[dict[str, str]]:
    lines = (line.split("\t")[1:] for line in header if line.startswith(_MARK))
    return [{field[:2]: field[3:] for field in fields if field[3:]} for fields in lines]


@kernel
def _tag(old: ragged.Ragged, name: Bytes, replaces: bool, out: Bytes, offsets: Ints) -> None:
    for number in range(len(offsets) - 1):
        own = ragged.item(old, number)
        start = tags.find_tag(own, _KEY)
        if start >= 0 and replaces:
            at = put_text(out, offsets[number], own[:start])
            at = put_text(out, at, own[tags.tag_end(own, start) :])
        else:
            at = put_text(out, offsets[number], own)
        is_kept = start >= 0 and not replaces
        offsets[number + 1] = at if is_kept else tags.put_text_tag(out, at, _KEY, name)

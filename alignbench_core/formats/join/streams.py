"""Grouping the records of two files by read, in any order and in about constant memory.

While both files list their reads in the same order they are read side by side, and a read is
settled as soon as its primary has been seen in both. All else is spilled by name hash and grouped
at the end: the reads that the followers skip, and everything after the orders first disagree.
The hashes of settled reads are spilled too, so that a name that comes again is still noticed.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.errors import InputError
from alignbench_core.formats.entries import CANDIDATE, Entries, duplicate, identities
from alignbench_core.formats.join.groups import STRAY, Grouping, Side, group
from alignbench_core.formats.join.sources import Source
from alignbench_core.formats.spill import SeenReads, Spill, bucket_ranges
from alignbench_core.formats.stems import MATE_BITS
from alignbench_core.sequences.alignments import PRIMARY, SUPPLEMENTARY


class SettledTooSoon(InputError):
    """A read has another primary record far from its first. A join that does not stream copes."""


class Matching:
    """Iterates over groups that together hold each of the leaders' reads once.

    If `paired`, mates are adjacent. `aligned` is the source, if either is, that an aligner wrote:
    its reads may have several primaries, and all must be among the leaders. Other followers whose
    name no leader has are only counted. What the user should know is added to `remarks` at the end.
    """

    def __init__(
        self,
        leaders: Source,
        followers: Source | None,
        paired: bool,
        remarks: list[str],
        aligned: Source | None = None,
        streams: bool = True,
    ) -> None:
        self._leaders, self._followers, self._paired = leaders, followers, paired
        self._remarks, self._aligned, self._streams = remarks, aligned, streams
        self.strays = self._late = 0

    def __iter__(self) -> Iterator[Grouping]:
        with ExitStack() as cleanup:
            self._spilled_leaders = Spill(Entries, cleanup)
            self._spilled_followers = Spill(Entries, cleanup)
            self._settled = Spill(SeenReads, cleanup)
            yield from self._side_by_side()
            spills = self._spilled_leaders, self._spilled_followers, self._settled
            for buckets in bucket_ranges(sum(spill.nbytes for spill in spills)):
                if (rest := self._rest(buckets)).size:
                    yield rest
        if self._late:
            self._remarks.append(
                f"{self._late:,} secondary or supplementary records were ignored, because they "
                "lie far from their primaries in a file that is otherwise in read order"
            )

    def _side_by_side(self) -> Iterator[Grouping]:
        leaders = self._leaders.blocks
        followers = self._followers.blocks if self._followers else iter(())
        window, waiting = next(leaders, Entries.blank()), Entries.blank()
        for block in leaders if self._streams else ():
            # The last name's records may go on in the next block.
            keys = window.rows["key"]
            end = len(keys) - int((keys[::-1] != keys[-1]).argmax() or len(keys))
            window, later = window.part(0, end), [window.part(end, window.size), block]
            if window.size:
                while not waiting.size or waiting.rows["key"][-1] in keys[:end]:
                    if (more := next(followers, None)) is None:
                        break
                    waiting = Entries.concatenate([waiting, more])
                found = group(window, waiting)
                used = int((found.followers.reads >= 0).sum())
                if not self._in_order(found, used):
                    leaders = chain(later, leaders)
                    break
                ours = Side(waiting.part(0, used), found.followers.reads[:used])
                yield from self._settle(found._replace(followers=ours))
                waiting = waiting.part(used, waiting.size)
            window = Entries.concatenate(later)
        for entries in chain([window], leaders):
            self._spilled_leaders.add(entries)
        for entries in chain([waiting], followers):
            self._spilled_followers.add(entries)

    def _in_order(self, found: Grouping, used: int) -> bool:
        """Whether the first `used` followers are the window's, and each side keeps reads whole."""
        followers = found.followers.reads[:used]
        if (self._followers and not used) or (followers < 0).any():
            return False
        if not found.leaders.led(found.size).all() or (self._paired and found.lone_mates().any()):
            return False
        orders = found.fragments[found.leaders.reads], found.fragments[followers]
        return all((np.diff(order) >= 0).all() for order in orders)

    def _settle(self, found: Grouping) -> Iterator[Grouping]:
        """Pass on the reads that the followers have, and keep the others for the end."""
        if self._followers and not (followed := found.followers.led(found.size)).all():
            open_ = np.isin(found.fragments, found.fragments[~followed])
            kept = []
            for side, spill in zip(found[:2], (self._spilled_leaders, self._spilled_followers)):
                spill.add(side.entries.where(open_[side.reads]))
                kept.append(side.entries.where(~open_[side.reads]))
            found = group(*kept)
        if found.size:
            self._settled.add(
                SeenReads.of(found.leaders.entries.rows[found.leaders.firsts(found.size)])
            )
            yield self._checked(found)

    def _rest(self, buckets: range) -> Grouping:
        rows = self._settled.part(buckets).rows
        settled = np.sort(rows["key"])
        if len(again := settled[1:][settled[1:] == settled[:-1]]):
            first, second = rows["number"][rows["key"] == again[0]][:2]
            raise (SettledTooSoon if self._leaders is self._aligned else InputError)(
                f"{self._leaders.path}: records {first:,} and {second:,} are two reads of one name"
            )
        leaders = self._spilled_leaders.part(buckets)
        late = _among(identities(leaders.rows), settled)
        if late.any():
            self._check_late(self._leaders, leaders, late)
            leaders = leaders.where(~late)
        found = group(leaders, followers := self._spilled_followers.part(buckets))
        if self._followers and (stray := found.followers.reads == STRAY).any():
            keys, mates = followers.rows["key"], followers.rows["mate"]
            late = _among(keys + mates, settled) | _among(keys, settled)
            late |= (mates == 0) & _among(keys, settled & ~MATE_BITS)
            self._check_late(self._followers, followers, late & stray)
            dropped = late & stray if self._followers is self._aligned else stray
            self.strays += int((stray & ~late & (followers.rows["kind"] != SUPPLEMENTARY)).sum())
            found = group(leaders, followers.where(~dropped))
        return self._checked(found)

    def _check_late(self, source: Source, entries: Entries, late: Array) -> None:
        """Records of reads that are already settled can be dropped if they decide no outcome."""
        if (again := late & np.isin(entries.rows["kind"], (PRIMARY, CANDIDATE))).any():
            message = duplicate(source.path, entries.first_name(again))
            error = SettledTooSoon if source is self._aligned else InputError
            raise error(f"{message}; if they are pieces of one read, sort the file by name")
        self._late += int(late.sum())

    def _checked(self, found: Grouping) -> Grouping:
        leaders, followers = self._leaders, self._followers
        found.leaders.ensure_primaries(leaders.path, found.size, leaders is not self._aligned)
        if self._paired and (lone := found.lone_mates()).any():
            name = found.leaders.entries.first_name(lone)
            raise InputError(
                f"{leaders.path}: the reads are pairs, but '{name}' has no mate; "
                "is the file filtered or cut off?"
            )
        if followers:
            found.check_followers(followers.path, leaders.path, leaders.first.names.at(0))
            is_truth = followers is not self._aligned
            found.followers.ensure_primaries(followers.path, found.size, is_truth)
        return found


def _among(values: Ints, ascending: Ints) -> Array:
    return np.searchsorted(ascending, values, "right") > np.searchsorted(ascending, values)

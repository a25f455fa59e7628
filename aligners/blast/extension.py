"""From ungapped alignments to gapped ones: the best first, both ways from its seed."""

from alignbench_core.compiled.jit import Array, Record, helper, inline, wide
from alignbench_core.compiled.random_streams import draw
from alignbench_core.sequences import cigar as cigars
from alignbench_core.sequences.cigar import MATCH
from alignbench_core.sequences.reference import Genome, contig_at
from aligners.blast.state import NO_ROOM, Query, Scratch, Settings, rank
from aligners.dp.gaps import left_align
from aligners.dp.scalar import append_all, trace
from aligners.dp.xdrop import extend_gapped


@helper
def extend_segments(
    genome: Genome, segments: Array, query: Query, settings: Settings, scratch: Scratch
) -> tuple[int, int]:
    """Fill `scratch.hsps` with distinct significant alignments. Returns their number and steps."""
    hsps, count, steps, elements = scratch.hsps, wide(0), 0, wide(0)
    rank(segments, scratch.order)
    for number in scratch.order[: len(segments)]:
        if steps > query.max_steps:
            break
        segment, steps = segments[number], steps + count
        if _is_inside_any(segment, hsps[:count]):
            continue
        if elements + 2 * len(query.bases) + 2 > len(scratch.cigars):
            return NO_ROOM, steps

        hsps[count] = segment
        hsp = hsps[count]
        hsp.cigar_start = elements
        if settings.gapped and hsp.score < len(query.bases) * settings.scoring.match:
            cells = _extend(genome, hsp, query, settings, scratch)
            if cells == NO_ROOM:
                return NO_ROOM, steps
            steps += cells
        else:
            length = hsp.read_end - hsp.read_start
            hsp.cigar_end = elements + cigars.append(scratch.cigars[elements:], 0, MATCH, length)
        if hsp.score < query.min_score:
            continue

        hsp.luck = draw(query.stream, ~(2 * hsp.start + hsp.reverse))
        twin = _sharing_an_end(hsp, hsps[:count])
        if twin == count or hsp.score > hsps[twin].score:
            hsps[twin], elements, count = hsp, hsp.cigar_end, count + (twin == count)
    return count, steps


@inline
def _extend(genome: Genome, hsp: Record, query: Query, settings: Settings, scratch: Scratch) -> int:
    """Replace an ungapped alignment by the gapped one through its seed. Returns the cells used."""
    length, strip = len(query.bases), scratch.strip
    read = scratch.strands[hsp.reverse * length :][:length]
    position = hsp.start + hsp.seed - hsp.read_start
    contig, drop = contig_at(genome, position), settings.gapped_drop
    cigar, count, score, cells = scratch.cigars[hsp.cigar_start :], wide(0), 0, 0
    for side in range(2):
        backward = side == 0
        if backward:
            ours, theirs = read[: hsp.seed], genome.bases[genome.starts[contig] : position]
        else:
            ours, theirs = read[hsp.seed :], genome.bases[position : genome.starts[contig + 1]]
        known = hsp.seed_score if backward else hsp.score - hsp.seed_score
        found = extend_gapped(ours, theirs, backward, drop, known, query.max_steps, strip)
        if found.cells < 0:
            return NO_ROOM
        score, cells = score + found.score, cells + found.cells
        if backward:
            hsp.read_start, hsp.start = hsp.seed - found.query, position - found.target
        else:
            hsp.read_end, hsp.end = hsp.seed + found.query, position + found.target

        # A traceback runs toward the seed, which is the CIGAR's order only on the left.
        _, _, elements = trace(strip.table, found.query, found.target, wide(MATCH))
        count = append_all(cigar, count, strip.table.cigar[:elements], not backward)
    if settings.left_align:
        kept = left_align(cigar[:count], read[hsp.read_start :], genome.bases[hsp.start :])
        score, count = score + settings.scoring.gap_open * ((count - kept) // 2), kept
    hsp.score, hsp.cigar_end = score, hsp.cigar_start + count
    return cells


@inline
def _is_inside_any(segment: Record, hsps: Array) -> bool:
    for hsp in hsps:
        if (
            (hsp.start <= segment.start)
            & (segment.end <= hsp.end)
            & (hsp.read_start <= segment.read_start)
            & (segment.read_end <= hsp.read_end)
            & (hsp.reverse == segment.reverse)
        ):
            return True
    return False


@inline
def _sharing_an_end(hsp: Record, others: Array) -> int:
    """Which of the others is the same alignment, reached from another seed; or their number."""
    for number, other in enumerate(others):
        same_start = (hsp.start == other.start) & (hsp.read_start == other.read_start)
        same_end = (hsp.end == other.end) & (hsp.read_end == other.read_end)
        if (same_start | same_end) & (hsp.reverse == other.reverse):
            return number
    return len(others)

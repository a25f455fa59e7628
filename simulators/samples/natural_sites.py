"""Structural variants of the kinds and sizes that people have, in the places where they have them.

Each variant has a plot of the reference to itself, so all of them fit and none meets another.
Variants of tandem repeats take plots that hold an array, and gain or lose whole units of it. The
others take any plot that is wide enough, the largest first, and shrink only if none is left.

The shares and sizes are round figures. Insertions outnumber deletions, as in HG002 (Zook et al.
2020), and about half of all variants lie in tandem repeats (Audano et al. 2019). The sizes of those
follow HG002, NA12878 and HG00733 on a million bases of chromosome 20, from Truvari's test files
(English et al. 2022).
"""

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints
from alignbench_core.sequences.alphabet import reverse_complement
from alignbench_core.sequences.reference import Genome, Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.sequences.tandem_arrays import TandemArrays, tandem_arrays
from alignbench_core.sequences.variants import STRUCTURAL_BASES
from simulators.distributions import draws, normals, substream, uniforms, weighted_choice
from simulators.fragments.targets import TargetRegions
from simulators.samples.dispersed import dispersed_repeats
from simulators.samples.parameters import SampleGenome
from simulators.samples.sites import FLANK, Site, least_length, places, plain_site, site_kinds

_SHARES = {
    "mixed": {
        "expansion": 0.32,
        "contraction": 0.18,
        "copy": 0.14,
        "insertion": 0.08,
        "deletion": 0.22,
        "duplication": 0.04,
        "inversion": 0.02,
    },
    "deletion": {"contraction": 0.45, "deletion": 0.55},
    "insertion": {"copy": 0.65, "insertion": 0.35},  # an expansion may well be a duplication
}
"""By `structural_kind`. A `copy` is one of a dispersed repeat."""
_INSTEAD = {"expansion": "insertion", "copy": "insertion", "contraction": "deletion"}
"""What a variant becomes if the reference has no repeat for it."""
_TANDEM_SIZES, _OTHER_SIZES, _LONGEST = (100, 1.0), (250, 1.8), 50_000
"""The bases beyond the least are log-normal: their median, and the deviation of the logarithm."""
_TARGET_SITE = 15
"""An inserted copy ends with the bases before it once more, as a retrotransposon does."""
_PLOTS, _KINDS, _SIZES, _ARRAYS, _CHOICES, _OWN, _COPIES = range(7)
"""The random streams."""


def natural_sites(regions: TargetRegions, params: SampleGenome, stream: int) -> list[Site]:
    """As many as `params` asks for, which `check_sample` has passed."""
    bases, fixed = regions.part.genome.bases, params.structural_length
    kinds = _kinds(params, substream(stream, _KINDS))
    plots = _plots(regions, len(kinds), least_length(params), substream(stream, _PLOTS))
    streams = draws(substream(stream, _OWN), np.arange(len(kinds)))
    is_free = np.ones(len(kinds), bool)
    tandem = _tandem_sites(regions, kinds, plots, is_free, fixed, streams)
    copies = _copies(regions.reference, np.flatnonzero(kinds == "copy"), streams)

    others = np.setdiff1d(np.arange(len(kinds)), list(tandem))
    sizes = _sizes(_OTHER_SIZES, fixed, streams[others])
    sizes[np.isin(kinds[others], ["copy", "arrival"])] = least_length(params)  # they need no room
    free = np.flatnonzero(is_free)
    chosen = free[_fitted(plots.lengths[free], sizes, substream(stream, _CHOICES))]
    sizes = np.minimum(sizes, plots.lengths[chosen])
    slack = plots.lengths[chosen] - sizes
    starts = plots.starts[chosen] + draws(draws(streams[others], _CHOICES), 0) % (slack + 1)
    sites = list(tandem.values())
    for number, plot, start, size in np.column_stack([others, chosen, starts, sizes]).tolist():
        kind = _INSTEAD.get(kinds[number], str(kinds[number]))
        site = plain_site(bases, kind, start, size, sites, substream(streams[number], _OWN))
        if number in copies:
            allele = np.append(copies[number], bases[plots.starts[plot] : start][-_TARGET_SITE:])
            site = site._replace(allele=np.append(site.allele, allele)[-(fixed or len(allele)) :])
        sites.append(site)
    return sites


def _kinds(params: SampleGenome, stream: int) -> Array:
    """By evenly spaced quantiles, so that few variants have the shares too."""
    if not (shares := _SHARES.get(params.structural_kind)):
        return np.array(site_kinds(params))
    count = params.structural_variants
    quantiles = (np.arange(count) + uniforms(stream, 0)) / count
    return np.array(list(shares))[weighted_choice(np.array(list(shares.values())), quantiles)]


def _plots(regions: TargetRegions, count: int, least: int, stream: int) -> Regions:
    """Separate places of the least length, each widened until it meets its neighbour's."""
    wanted, size = regions.template.wanted, least + 2 * FLANK
    starts, order = np.sort(places(regions, count, size, stream)), np.argsort(wanted.starts)
    own = order[np.searchsorted(wanted.starts[order], starts, "right") - 1]
    lows, highs = wanted.starts[own], (wanted.starts + wanted.lengths)[own]
    middles, is_shared = (starts[:-1] + size + starts[1:]) // 2, own[:-1] == own[1:]
    highs[:-1][is_shared] = lows[1:][is_shared] = middles[is_shared]
    return Regions(lows + FLANK, highs - FLANK)


def _sizes(model: tuple[int, float], fixed: int | None, streams: Ints) -> Ints:
    if fixed:
        return np.full(len(streams), fixed)
    beyond = model[0] * np.exp(model[1] * normals(draws(streams, _SIZES)))
    return np.minimum(STRUCTURAL_BASES + beyond, _LONGEST).astype(np.int64)


def _fitted(rooms: Ints, sizes: Ints, stream: int) -> Ints:
    """For each size a room of its own: any that is wide enough, or else the widest that is left."""
    left, chosen = np.argsort(-rooms, kind="stable"), np.empty(len(sizes), np.int64)
    wide_enough = np.searchsorted(-rooms[left], -sizes, "right").tolist()
    fractions = uniforms(stream, np.arange(len(sizes))).tolist()
    for turn, number in enumerate(np.argsort(-sizes, kind="stable").tolist()):
        at = turn + int(fractions[turn] * max(0, wide_enough[number] - turn))
        chosen[number], left[at] = left[at], left[turn]
    return chosen


def _tandem_sites(
    regions: TargetRegions,
    kinds: Array,
    plots: Regions,
    is_free: Array,
    fixed: int | None,
    streams: Ints,
) -> dict[int, Site]:
    """By the variant's number, for those that find an array. Their plots are no longer free."""
    if not np.isin(kinds, ["contraction", "expansion"]).any():
        return {}
    bases = regions.part.genome.bases
    arrays, plot = _arrays_in(bases, plots)
    lengths, periods = arrays.ends - arrays.starts, arrays.periods
    least = -(-(fixed or STRUCTURAL_BASES) // periods) * periods
    suits = least == (fixed or least)
    # An array's chance to come next follows its length (Efraimidis and Spirakis 2006).
    chances = uniforms(substream(streams[0], _ARRAYS), np.arange(len(plot)))
    order = np.argsort(-np.log1p(-chances) / lengths, kind="stable")
    sizes, sites = _sizes(_TANDEM_SIZES, fixed, streams), {}
    for kind, fits in ("contraction", suits & (lengths >= least + periods)), ("expansion", suits):
        candidates = (one for one in order[fits[order]] if is_free[plot[one]])
        for number, one in zip(np.flatnonzero(kinds == kind).tolist(), candidates):
            start, end, period = (int(column[one]) for column in arrays)
            size = int(max(least[one], sizes[number] // period * period))
            change = _contraction if kind == "contraction" else _expansion
            sites[number] = change(bases, start, end, period, size, int(streams[number]))
            is_free[plot[one]] = False
    return sites


def _arrays_in(bases: Bytes, plots: Regions) -> tuple[TandemArrays, Ints]:
    """With the plot of each. The flanks of regions have no say, since they follow the reads."""
    edges = np.column_stack(plots).ravel()
    edges.flags.writeable = False  # as a reference's are, so that the kernel compiles only once
    arrays = tandem_arrays(Genome(bases, edges))
    plot, is_between = np.divmod(np.searchsorted(edges, arrays.starts, "right") - 1, 2)
    return TandemArrays(*(column[is_between == 0] for column in arrays)), plot[is_between == 0]


def _contraction(bases: Bytes, start: int, end: int, period: int, size: int, stream: int) -> Site:
    """At least one unit stays."""
    size = min(size, ((end - start) // period - 1) * period)
    start += substream(stream, _CHOICES) % (end - start - size + 1)
    return Site("deletion", start, start + size, bases[:0])


def _expansion(bases: Bytes, start: int, end: int, period: int, size: int, stream: int) -> Site:
    """Some of its units follow themselves, as often as it takes."""
    copied = period * (1 + substream(stream, _COPIES) % (min(size, end - start) // period))
    at = start + copied + substream(stream, _CHOICES) % (end - start - copied + 1)
    return Site("insertion", at, at, np.resize(bases[at - copied : at], size))


def _copies(reference: Reference, numbers: Ints, streams: Ints) -> dict[int, Bytes]:
    """A dispersed repeat on either strand for each of these variants, if the reference has any."""
    if not len(numbers) or not len((repeats := dispersed_repeats(reference)).starts):
        return {}
    choices, copies = draws(streams[numbers], _COPIES), {}
    chosen = weighted_choice(repeats.weights, uniforms(choices, 0))
    for number, one, is_turned in zip(numbers.tolist(), chosen, draws(choices, 1) & 1):
        own = repeats.bases[repeats.starts[one] : repeats.ends[one]]
        copies[number] = reverse_complement(own) if is_turned else own
    return copies

"""Which measures a data set has, and how they are pooled over its points."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from alignbench_core.measures import table
from alignbench_core.measures.declarations import ORIGIN, Measure, Need, Shown
from alignbench_core.measures.definitions.bases import ALIGNED_BASE_RATE, CLIPPED_RATE, SPLIT_RATE
from alignbench_core.measures.definitions.placement import HIT_RATE, MAPPED_RATE
from alignbench_core.measures.definitions.processing import PIPELINE_TIME, REMOVAL_RATES
from alignbench_core.measures.definitions.search import TIME
from alignbench_core.measures.ranking import Ranking
from alignbench_core.measures.statistics.timing import doubtful_seconds, is_reliable
from alignbench_core.measures.sums import UnitSums
from reports.analysis.results import DataAxis, Dataset

_ROUNDING = 1e-12


def settings_with(dataset: Dataset, measure: Measure) -> np.ndarray:
    """For each setting, whether it has the measure wherever there is something to measure."""
    known = np.isfinite(dataset.matrix(measure.name))[:, dataset.common_points]
    units = dataset.weights(measure.denominator.name)[:, dataset.common_points]
    lacking = ~known & ((units > 0) | (np.isnan(units) & known.any(axis=0)))
    return known.any(axis=1) & ~lacking.any(axis=1)


def fair(dataset: Dataset, measure: Measure) -> Measure:
    """A measure's fair form if luck among repeats has moved it in any cell, or else itself."""
    form = table.fair_form(measure)
    gaps = np.abs(dataset.matrix(form.name) - dataset.matrix(measure.name))
    return form if (gaps > _ROUNDING).any() else measure


def may_decide(dataset: Dataset, measure: Measure) -> bool:
    """Whether settings could be told apart by it fairly."""
    having = dataset.ranked[settings_with(dataset, measure)[dataset.ranked]]
    if (column := measure.headline and measure.headline.if_alike) and len(having) > 1:
        own = dataset.matrix(column)[having][:, dataset.common_points]
        return bool((own == own[0]).all())
    return len(having) > 0 and not (dataset.lacks_reads and measure.by is ORIGIN)


def is_seen(dataset: Dataset, measure: Measure) -> bool:
    """Whether any cell has it above 0."""
    return bool((dataset.matrix(measure.name) > 0).any())


def keep_same_reads(dataset: Dataset) -> bool:
    """Whether no ranked setting's steps have dropped or trimmed more than another's."""
    rates = (
        dataset.matrix(one.name)[dataset.ranked][:, dataset.common_points] for one in REMOVAL_RATES
    )
    return all((np.nan_to_num(own) == np.nan_to_num(own[:1])).all() for own in rates)


def deciding(dataset: Dataset) -> list[Measure]:
    """The measure to rank by, then the others that decide."""
    tests = partial(may_decide, dataset), partial(is_seen, dataset)
    plain = table.deciding(dataset.objective, *tests, keep_same_reads(dataset))
    return [fair(dataset, one) for one in plain]


def ranking_of(
    dataset: Dataset, sums: UnitSums, decisive: Sequence[Measure], measures: Sequence[Measure]
) -> Ranking:
    """That of the settings that finished every common point. The sums have the `measures`."""
    has = {measure: settings_with(dataset, measure) for measure in measures}
    return Ranking(sums, dataset.ranked.tolist(), decisive, has, dataset.terms, unfit(dataset))


def unfit(dataset: Dataset) -> list[int]:
    """The settings that lack something essential, unless the user has named the objective."""
    rules = table.headline(without_truth=not dataset.has_truth)
    essential = (one for one in rules if one.headline and one.headline.is_essential)
    return [
        int(setting)
        for measure in essential
        if is_seen(dataset, measure) and not dataset.objective
        for setting in np.flatnonzero(total(dataset, measure.denominator.name) == 0)
    ]


def headline(dataset: Dataset) -> Measure:
    """The measure to rank by."""
    return next(iter(deciding(dataset)), HIT_RATE if dataset.has_truth else MAPPED_RATE)


def summing_up(dataset: Dataset) -> list[Measure]:
    """The deciding measures. Without truth they are few, so those that explain them follow."""
    explaining = (
        () if dataset.has_truth else (ALIGNED_BASE_RATE, MAPPED_RATE, CLIPPED_RATE, SPLIT_RATE)
    )
    others = (one for one in explaining if may_decide(dataset, one))
    return list(dict.fromkeys([*deciding(dataset), *others]))


def available(dataset: Dataset, where: Shown) -> list[Measure]:
    """The measures that this data set has, and that belong in this part of the report."""
    asked = table.shares(dataset.objective).get(dataset.objective)
    named = asked and asked.plain

    def belongs(measure: Measure) -> bool:
        is_apt = dataset.long_reads or Shown.FOR_LONG_READS not in measure.shown
        is_void = measure.headline and measure.headline.if_seen and not is_seen(dataset, measure)
        is_void = is_void or (Need.PROCESSING in measure.needs and not is_seen(dataset, measure))
        return measure is named or bool(where & measure.shown and is_apt and not is_void)

    every = table.measures(filter(None, [dataset.objective]))
    own = (one for one in every if belongs(one) and dataset.has(one.name))
    return [clock(dataset, one) if one.unit == "time" else fair(dataset, one) for one in own]


def clock(dataset: Dataset, time: Measure | None = None) -> Measure:
    """A time, under a label that says so if the settings were not timed alike.

    By default it is that of all in which the settings differ: aligning, or the whole pipeline.
    """
    time = time or (PIPELINE_TIME if dataset.has_pipelines else TIME)
    if dataset.uneven_clocks:
        return replace(time, label=f"{time.label}, built-ins without reading and writing")
    return time


def pooled(dataset: Dataset, measure: Measure, chosen: np.ndarray | None = None) -> np.ndarray:
    """Each setting's measure over the chosen points (by default the common ones) together.

    It is NaN for a setting that lacks a point which another finished: its mean over easier points
    would flatter it.
    """
    chosen = dataset.common_points if chosen is None else chosen & dataset.ok.any(axis=0)
    return np.where(dataset.ok[:, chosen].all(axis=1), _mean(dataset, measure, chosen), np.nan)


def by_spot(dataset: Dataset, measure: Measure) -> np.ndarray:
    """Settings × the places on the grid, with their replicates pooled."""
    if dataset.replicates == 1:
        return dataset.matrix(measure.name)
    own = [pooled(dataset, measure, dataset.spot_of == spot) for spot in range(dataset.spots)]
    return np.stack(own, axis=1)


def _mean(dataset: Dataset, measure: Measure, chosen: np.ndarray) -> np.ndarray:
    values = dataset.matrix(measure.name)[:, chosen]
    weights = dataset.weights(measure.denominator.name)[:, chosen]
    if measure.unit != "time":  # a cell that start-up left no time of still aligned its reads
        weights = np.where(np.isfinite(values), weights, 0)
    with np.errstate(invalid="ignore"):
        means = np.nansum(values * weights, axis=1) / np.nansum(weights, axis=1)
    return np.where(np.isfinite(values).any(axis=1), means, np.nan)


def along(dataset: Dataset, measure: Measure, axis: DataAxis) -> np.ndarray:
    """Settings × the axis's values, pooled over the other axes."""
    means = [pooled(dataset, measure, axis.codes == code) for code in range(len(axis.values))]
    return np.stack(means, axis=1)


def total(dataset: Dataset, column: str) -> np.ndarray:
    """Each setting's sum of a count over the common points."""
    return dataset.matrix(column)[:, dataset.common_points].sum(axis=1)


def rough_timing(dataset: Dataset, chosen: np.ndarray | None = None) -> np.ndarray:
    """For each setting, whether its total time over these points is too short to measure."""
    chosen = dataset.common_points if chosen is None else chosen
    starts = np.nan_to_num(dataset.matrix("starts"), nan=1)
    is_watched = dataset.matrix("startup_watched") == 1
    seconds, doubtful, of_steps = (
        np.nansum(amount[:, chosen], axis=1)
        for amount in (
            dataset.matrix(clock(dataset).name) * dataset.rows,
            doubtful_seconds(dataset.matrix("startup_seconds"), starts, is_watched),
            dataset.matrix("steps_startup_seconds") * dataset.has_pipelines,
        )
    )
    has_short_cells = (dataset.matrix("timing_reliable")[:, chosen] == 0).any(axis=1)
    return (has_short_cells | (of_steps > 0)) & ~is_reliable(seconds, doubtful + of_steps)


def rough_along(dataset: Dataset, axis: DataAxis) -> np.ndarray:
    rough = [rough_timing(dataset, axis.codes == code) for code in range(len(axis.values))]
    return np.stack(rough, axis=1)


def of_the_reads(dataset: Dataset, values: np.ndarray) -> np.ndarray:
    """Collapse the settings of a measure that describes the reads: those with all reads agree."""
    whole = dataset.limits == 0
    return np.fmax.reduce(values[whole] if whole.any() else values, axis=0)

"""How a search went: whether it found a seed, reached the optimum, and at what cost."""

from alignbench_core.measures.declarations import Count, Measure, Need, Shown
from alignbench_core.measures.definitions.placement import READS, TOTAL_READS
from alignbench_core.measures.placement.records import NONE

_SEEDED = Count("seeded", lambda reads: reads["seeded"], (Need.SEEDS,))
_STEPS = Count("steps", lambda reads: reads["steps"], (Need.STEPS,), with_contaminants=True)
_WITH_OPTIMUM = Count(
    "reads_with_optimum",
    lambda reads: (reads.optimum != NONE) & (~reads.mapped | (reads["mismatches"] >= 0)),
    (Need.OPTIMUM, Need.CIGARS),
    with_contaminants=True,
)
_OPTIMAL = Count(
    "optimal",
    lambda reads: _WITH_OPTIMUM.of(reads) & (reads["yardstick_score"] >= reads.optimum),
    _WITH_OPTIMUM.needs,
    with_contaminants=True,
)

SEEDED_RATE = Measure(
    "seeded_rate",
    "Seeded",
    "The share of reads with any seed, true or by chance.",
    unit="share",
    direction=1,
    numerator=_SEEDED,
    denominator=READS,
    shown=Shown.PAGE,
)
OPTIMAL_RATE = Measure(
    "optimal_rate",
    "Reaches the optimum",
    "The share of reads whose alignment scores as high as that of the exhaustive search.",
    unit="share",
    direction=1,
    numerator=_OPTIMAL,
    denominator=_WITH_OPTIMUM,
    shown=Shown.PAGE,
)
MEAN_STEPS = Measure(
    "mean_steps",
    "Steps per read",
    "A built-in's count of its work, comparable within one method.",
    unit="count",
    direction=-1,
    numerator=_STEPS,
    denominator=TOTAL_READS,
    shown=Shown.NOWHERE,
)


TIME = Measure(
    "cpu_seconds_per_read",
    "CPU time per read",
    "The CPU time of aligning alone, without start-up or indexing.",
    unit="time",
    direction=-1,
    numerator=None,
    denominator=TOTAL_READS,
    shown=Shown.PAGE,
)
WALL_TIME = Measure(
    "wall_seconds_per_read",
    "Wall time per read",
    "The elapsed time of aligning alone, which threads can shorten.",
    unit="time",
    direction=-1,
    numerator=None,
    denominator=TOTAL_READS,
    shown=Shown.PAGE,
)


COLUMNS = [SEEDED_RATE, OPTIMAL_RATE, MEAN_STEPS, TIME, WALL_TIME]

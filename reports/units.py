"""How a measure's values are written and drawn."""

from collections.abc import Callable, Sequence

from alignbench_core.measures.declarations import Measure
from reports.text import duration, listed, number, percent, rough_number

_WRITERS: dict[str, Callable[[float], str]] = {"share": percent, "time": duration, "count": number}
_SCALES = {"share": 100, "time": 1e6, "count": 1}
_SIGNS = {"share": " (%)", "time": " (µs)", "count": ""}


def written(measure: Measure, value: float) -> str:
    """A value with its unit."""
    if measure.logarithmic and 0 < value < 0.001:  # such a rate is judged by its ratio to others
        return f"{rough_number(100 * value)}%"
    return _WRITERS[measure.unit](value)


def scale(measure: Measure) -> float:
    """The factor from a stored value to the unit in `axis_label`."""
    return _SCALES[measure.unit]


def axis_label(measure: Measure) -> str:
    """The measure's label with its unit."""
    return measure.label + _SIGNS[measure.unit]


def named(measures: Sequence[Measure]) -> str:
    """Measures in a sentence."""
    return listed([measure.words for measure in measures], len(measures))

"""How a measure's values are written and drawn."""

from collections.abc import Callable

from alignbench_core.measures.declarations import Measure
from reports.text import duration, number, percent

_WRITERS: dict[str, Callable[[float], str]] = {"share": percent, "time": duration, "count": number}
_SCALES = {"share": 100, "time": 1e6, "count": 1}
_SIGNS = {"share": " (%)", "time": " (µs)", "count": ""}


def written(measure: Measure, value: float) -> str:
    """A value with its unit."""
    return _WRITERS[measure.unit](value)


def scale(measure: Measure) -> float:
    """The factor from a stored value to the unit in `axis_label`."""
    return _SCALES[measure.unit]


def axis_label(measure: Measure) -> str:
    """The measure's label with its unit."""
    return measure.label + _SIGNS[measure.unit]

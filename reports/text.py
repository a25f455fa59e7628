"""Numbers and lists as a reader sees them."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

MISSING = "–"
ROUGH = "too short to time"
_NARROWEST = 1e-5


def percent(share: float, digits: int = 2) -> str:
    """A share, with more digits where rounding would pass it off as none or all."""
    if not math.isfinite(share):
        return MISSING
    while 0 < share < 1 and round(100 * share, digits) in (0, 100) and digits < 7:
        digits += 1
    return f"{100 * share:.{digits}f}%"


def points(difference: float, signed: bool = True) -> str:
    """A difference of two shares, in percentage points."""
    if not math.isfinite(difference):
        return MISSING
    size = percent(abs(difference)).removesuffix("%")
    if 0 < abs(difference) < 0.001:  # as small as a margin, so it needs two digits of its own
        size = rough_number(100 * abs(difference))
    return size if not (signed and difference) else ("+" if difference > 0 else "−") + size


def number(value: float) -> str:
    """Three significant digits, without an exponent."""
    if not math.isfinite(value):
        return MISSING
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def duration(seconds: float) -> str:
    return _with_unit(seconds, ((1, "s"), (1e-3, "ms"), (1e-6, "µs")))


def size(count: float) -> str:
    return _with_unit(count, ((1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1, "B")))


def _with_unit(value: float, units: tuple[tuple[float, str], ...]) -> str:
    if not math.isfinite(value):
        return MISSING
    scale, unit = next((pair for pair in units if value >= 0.9995 * pair[0]), units[-1])
    return f"{number(value / scale)}\N{NO-BREAK SPACE}{unit}"


def as_sentence(remark: str) -> str:
    """A remark for the page. Its first word may be a name, so it keeps its case."""
    return f"Remark: {remark}."


def merged(datasets: Iterable[tuple[str, Sequence[str], Sequence[str]]]) -> list[str]:
    """Data sets' names, settings and remarks as lines. What is said of several is said once."""
    told: dict[str, dict[str, dict[str, None]]] = {}
    for name, settings, remarks in datasets:
        for remark in remarks:
            label = next((one for one in settings if remark.startswith(f"{one}: ")), "")
            own = told.setdefault(remark.removeprefix(f"{label}: "), {"data": {}, "settings": {}})
            own["data"][name] = own["settings"][label] = None
    return [
        ": ".join(filter(None, [*(listed(list(names), 9) for names in own.values()), text]))
        for text, own in told.items()
    ]


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listed(items: list[str], most: int = 6, last: str = "and") -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def value_text(value: Any) -> str:
    """A parameter's value as an experiment file would spell it."""
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "null"
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def rough_number(value: float) -> str:
    """Two significant digits, which is all that a ratio of timings has."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:.1f}" if 1 <= rounded < 10 else number(rounded)


def ratio_text(ratio: float) -> str:
    return f"× {rough_number(ratio)}" if math.isfinite(ratio) else MISSING


def interval_ends(interval: tuple[float, float]) -> list[str]:
    """Both in percent, with enough digits to show how far apart they are."""
    width = max(_NARROWEST, 100 * (interval[1] - interval[0]))
    digits = max(2, -math.floor(math.log10(width / 3)))
    return [f"{100 * end:.{digits}f}" for end in interval]


def interval_text(interval: tuple[float, float] | None) -> str:
    return "{}% to {}%".format(*interval_ends(interval)) if interval else ""

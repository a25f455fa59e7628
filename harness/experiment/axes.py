"""Lists and ranges as axes: one entry of an experiment file stands for a grid of entries."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import product
from typing import Any

from alignbench_core.errors import unknown
from alignbench_core.parameters import as_number
from harness.experiment.document import Document, Keys

MAX_CELLS = 1_000_000
_RANGE_KEYS = ("from", "to", "step")


def expand(value: Any, document: Document, keys: Keys) -> list[Any]:
    """Every plain value that `value` stands for. The last axis changes fastest."""
    if (size := count(value, document, keys)) > MAX_CELLS:
        raise document.error(keys, f"a grid of {size:,} points; the limit is {MAX_CELLS:,} cells")
    return _expand(value, document, keys)


def count(value: Any, document: Document, keys: Keys) -> int:
    """How many values `expand` gives, without making them."""
    if isinstance(value, list):
        if not value:
            raise document.error(keys, f"'{keys[-1]}' is an empty list")
        return sum(count(item, document, (*keys, i)) for i, item in enumerate(value))
    if is_range(value):
        return _range(value, document, keys)[2]
    if isinstance(value, Mapping):
        return math.prod(count(item, document, (*keys, key)) for key, item in value.items())
    return 1


def is_range(value: Any) -> bool:
    """Whether this is `{from: …, to: …, step: …}`, or an attempt at it."""
    return isinstance(value, Mapping) and ("from" in value or "to" in value)


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one, with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        nested = isinstance(value, Mapping)
        flat |= flatten(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat


def varying(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys whose value is not the same in every row, in order of appearance."""
    keys = dict.fromkeys(key for row in rows for key in row)
    return [key for key in keys if any(row.get(key) != rows[0].get(key) for row in rows)]


def _expand(value: Any, document: Document, keys: Keys) -> list[Any]:
    if isinstance(value, list):
        return [one for i, item in enumerate(value) for one in _expand(item, document, (*keys, i))]
    if is_range(value):
        first, step, size = _range(value, document, keys)
        numbers = (first + step * i for i in range(size))
        return [int(number) if number == int(number) else float(number) for number in numbers]
    if isinstance(value, Mapping):
        choices = [_expand(item, document, (*keys, key)) for key, item in value.items()]
        return [dict(zip(value, choice, strict=True)) for choice in product(*choices)]
    return [value]


def _range(
    value: Mapping[str, Any], document: Document, keys: Keys
) -> tuple[Decimal, Decimal, int]:
    """First value, step and count. Decimal steps land on 0.015, where binary ones would not."""
    for key in value:
        if key not in _RANGE_KEYS:
            raise document.error((*keys, key), unknown("key of a range", key, _RANGE_KEYS))
    numbers = []
    for key in _RANGE_KEYS:
        given = value.get(key, 1 if key == "step" else None)
        number = None if isinstance(given, bool) else as_number(given)
        if not isinstance(number, int | float) or not math.isfinite(number):
            raise document.error((*keys, key), f"a range needs a number for '{key}'")
        numbers.append(Decimal(str(number)))
    first, last, step = numbers
    if step == 0 or (last - first) * step < 0:
        raise document.error(keys, f"steps of {step} never lead from {first} to {last}")
    if "step" not in value and (last - first) != int(last - first):
        raise document.error(keys, f"a range from {first} to {last} needs a 'step'")
    return first, step, int((last - first) / step) + 1

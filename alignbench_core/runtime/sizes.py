"""Amounts of memory and disk space, as users type them and as messages give them."""

import re

from alignbench_core.runtime.errors import InputError

_SIZE = re.compile(r"(\d+\.?\d*(?:e\+?\d{1,2})?|\.\d+) ?(?:([kmgt])(i?))?b?", re.IGNORECASE)
_PREFIXES = "kmgt"
_LEAST = 10**6
"""A smaller amount is a number whose unit was forgotten."""


def parse_size(given: str | float, what: str) -> int:
    """Bytes, from a number of them or from text such as `16G`, `16GB` and `500MiB`."""
    size = 0
    if match := _SIZE.fullmatch(str(given).strip()):
        power = _PREFIXES.index(match[2].lower()) + 1 if match[2] else 0
        size = round(float(match[1]) * (1024 if match[3] else 1000) ** power)
    if size < _LEAST:
        raise InputError(f"{what} {given}: expected a size with its unit, such as 16G or 500M")
    return size


def in_words(size: float) -> str:
    """Three digits and a decimal unit."""
    for power in range(len(_PREFIXES), 0, -1):
        if size >= 0.9995 * 1000**power:
            return f"{size / 1000**power:.3g} {'kMGT'[power - 1]}B"
    return f"{size:.0f} bytes"

"""The one exception that means "the input is wrong", as opposed to "the program is wrong"."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Bad input. The message names the file, the place and the cause, and is shown as it is."""


def unknown(what: str, name: str, valid: Iterable[str]) -> str:
    """Say that `name` is unknown, and suggest the nearest valid name or list them all."""
    valid = list(valid)
    nearest = difflib.get_close_matches(name, valid, n=1)
    advice = f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(valid)}"
    return f"unknown {what} '{name}'; {advice}"

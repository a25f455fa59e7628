"""The one exception that means "the input is wrong", as opposed to "the program is wrong"."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Self

_MOST_PROBLEMS = 30


class InputError(Exception):
    """Bad input. The message names the file, the place and the cause, and is shown as it is."""


def unknown(what: str, name: str, valid: Iterable[str]) -> str:
    """Say that `name` is unknown, and suggest the nearest valid name or list them all."""
    valid = list(valid)
    nearest = difflib.get_close_matches(name, valid, n=1)
    advice = f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(valid)}"
    return f"unknown {what} '{name}'; {advice}"


class InputErrors(InputError):
    """Several things that are wrong with one input."""

    def __init__(self, *messages: str) -> None:
        super().__init__(*messages)
        self.messages = messages

    def __str__(self) -> str:
        return "\n".join(self.messages)


class Problems:
    """Gathers errors, so that one look at a file tells of all. Leaving its block raises them."""

    def __init__(self) -> None:
        self._messages: dict[str, None] = {}

    def __bool__(self) -> bool:
        return bool(self._messages)

    def add(self, error: InputError) -> None:
        """Note an error. Too many end the search for more."""
        messages = error.messages if isinstance(error, InputErrors) else [str(error)]
        self._messages |= dict.fromkeys(messages)
        if len(self._messages) > _MOST_PROBLEMS:
            raise InputErrors(*list(self._messages)[:_MOST_PROBLEMS])

    @contextmanager
    def noted(self) -> Iterator[None]:
        """An InputError ends this block alone."""
        try:
            yield
        except InputError as error:
            self.add(error)

    def raise_any(self) -> None:
        """Raise those noted so far."""
        if self:
            raise InputErrors(*self._messages) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, InputError):
            self.add(error)
        if error is None or isinstance(error, InputError):
            self.raise_any()

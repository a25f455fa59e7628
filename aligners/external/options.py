"""A tool's options: from a mapping or a line as typed in a shell, to the words of a command."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

_DASHES = ("\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}")
_NEGATIVE = re.compile(r"-\.?\d")
_DIGIT_OPTION = re.compile(r"-\d")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d{0,10}[1-9])?")


def parse_typed(line: str) -> dict[str, Any]:
    """`--local -L 18` as `{--local: true, -L: 18}`.

    An option with several values, or one that is repeated, gets a tuple of the words that follow
    its name.
    """
    try:
        words = shlex.split(line.replace("\N{NO-BREAK SPACE}", " "))
    except ValueError as error:
        raise ValueError(f"not a line that a shell could read: {str(error).lower()}") from None
    following: dict[str, list[str]] = {}
    values: list[str] | None = None
    for word, after in zip(words, [*words[1:], "-"]):
        if word.startswith(_DASHES):
            raise ValueError(f"'{word}' begins with a dash from typeset text; type - or --")
        # bowtie's `-5 10` is an option, and the -3 of blastn's `-penalty -3` is a value.
        takes_value = _DIGIT_OPTION.fullmatch(word) and not after.startswith("-")
        is_value = values == [] and _NEGATIVE.match(word) and not takes_value
        if word.startswith("-") and not is_value:
            repeated = word in following
            values = following.setdefault(word, [])
            values += [word] * repeated
        elif values is None:
            raise ValueError(f"'{word}' is not an option; write them as in \"-k 15 -H\"")
        else:
            values.append(word)
    return {name: _value(own) for name, own in following.items()}


def _value(words: list[str]) -> Any:
    if len(words) != 1:
        return tuple(words) or True
    if not _PLAIN_NUMBER.fullmatch(words[0]):
        return words[0]
    return float(words[0]) if "." in words[0] else int(words[0])


def as_mapping(options: Any) -> Any:
    """Options as a mapping, if they were given as a line. Raises ValueError if it is not one."""
    return parse_typed(options) if isinstance(options, str) else options


def _checked(options: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    """A value that names a file becomes its path, so that its content enters the cell's key."""
    folder, checked = (info.context or {}).get("folder"), dict(options)
    for name, value in options.items():
        if name.split() != [name] or not name.startswith("-"):
            raise ValueError(
                f"'{name}' is not an option; write them as in {{-k: 15, -O: '4,24', -H: true}}, "
                'or in one line as in "-k 15 -O 4,24 -H"'
            )
        if isinstance(value, Mapping | list):
            raise ValueError(f"the value of {name} must be text, a number, true or false")
        if folder and isinstance(value, str) and re.search("[./]", value):
            checked[name] = (folder / value).absolute() if (folder / value).is_file() else value
    return checked


Options = Annotated[dict[str, Any], BeforeValidator(as_mapping), AfterValidator(_checked)]


def is_left_out(value: Any) -> bool:
    """Whether an option with this value is not passed at all."""
    return value is None or value is False


def arguments(name: str, value: Any, joined: bool = False) -> list[str]:
    """One option as words. If it is `joined`, or ends in `=`, its value is part of the first."""
    if is_left_out(value) or value is True:
        return [name] if value else []
    first, *more = value if isinstance(value, tuple) else [as_word(value)]
    if joined or name.endswith("="):
        return [f"{name.removesuffix('=')}={first}", *more]
    return [name, first, *more]


def as_word(value: Any) -> str:
    """A number has no exponent: `bwa aln -n` takes only a word with a point for a fraction."""
    return format(Decimal(repr(value)), "f") if isinstance(value, float) else str(value)


def spellings(name: str, value: Any) -> Iterator[str]:
    """What an option may stand for, with and without its value.

    `--name=value` and `-kVALUE` hold their value, and `-ax sr` may be `-a` and `-x sr`.
    """
    if not (words := arguments(name, value)):
        return
    name, _, inner = words[0].partition("=")
    given = inner or " ".join(words[1:])
    yield from (name, f"{name} {given}")
    if letters := re.fullmatch("-([A-Za-z]+)(.*)", name):
        for at, letter in enumerate(letters[1], 2):
            yield from (f"-{letter}", f"-{letter} {name[at:] or given}")


def holds_any(options: Mapping[str, Any], wanted: Sequence[str]) -> bool:
    """Whether the options hold one of these, such as `--no-unal` or `-x sr`."""
    return any(one in wanted for option in options.items() for one in spellings(*option))

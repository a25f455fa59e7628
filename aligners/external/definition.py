"""What there is to know about an installed aligner, as data, and the commands that follow."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import BeforeValidator, Field, model_validator

from alignbench_core.runtime.errors import InputError, unknown
from alignbench_core.runtime.parameters import Parameters, Real, Whole
from aligners.external.options import Options, arguments, as_word, holds_any

Command = list[str]

_PLACEHOLDER = re.compile(r"(?<!\$)\{([a-z_]+)\}")
_PLACED_OPTION = re.compile(r"\{(-[^\s{}]+)\}")
_OPTIONS = "{options}"
_ANYWHERE = ("program", "folder")
_INDEXING = (*_ANYWHERE, "reference", "index", "threads", "options")
_PLACEHOLDERS = {
    "version": _ANYWHERE,
    "index": _INDEXING,
    "align": (*_INDEXING, "reads", "output"),
    "align_pairs": (*_INDEXING, "reads", "mates", "output"),
}
_SHELL_WORDS = ("|", ">", ">>", "<", "2>", "&&", ";")


def _as_commands(given: Any) -> list[Command]:
    """One list of arguments, or several such lists."""
    if not isinstance(given, list):
        raise ValueError("write a command as a list of arguments, as in [bwa, mem, '{index}']")
    commands = given if all(isinstance(item, list) for item in given) else [given]
    if not all(commands):
        raise ValueError("a command is empty")
    return [[_checked_word(word) for word in command] for command in commands]


def _checked_word(word: Any) -> str:
    if isinstance(word, Mapping):
        raise ValueError("put a placeholder in quotes, as in '{reads}'")
    if type(word) not in (str, int, float):
        raise ValueError("an argument is text or a number; put it in quotes")
    if word in _SHELL_WORDS:
        raise ValueError(f"no shell runs a command, so '{word}' has no meaning; list the steps")
    return as_word(word)


Commands = Annotated[list[Command], BeforeValidator(_as_commands)]


class ToolParams(Parameters):
    """The parameters of every installed tool."""

    options: Options = Field(
        {},
        description="The tool's own, as in '-k 15 -H' or {-k: 15, -H: true}. false leaves one out.",
    )
    threads: Whole = Field(1, ge=1, le=1024, description="How many threads the tool may use.")
    timeout: Real | None = Field(
        None, gt=0, description="Stop the tool after this many seconds on one chunk of reads."
    )


class ToolDefinition(Parameters):
    """How to run an installed aligner. docs/tools.md explains each field."""

    program: str = Field(min_length=1)
    install: str = ""
    binaries: list[str] = Field([])
    version: Commands = Field([], max_length=1)
    version_pattern: re.Pattern[str] = re.compile(r"\d+(?:\.\d+)+(?:-r\d+)?")
    index: Commands = Field([])
    index_options: list[str] = Field([])
    align: Commands = Field(min_length=1)
    align_pairs: Commands = Field([])
    options: Options = Field({})
    input: Literal["fastq", "fasta"] = "fastq"
    output: Literal["sam", "bam", "paf", "maf", "m5"] = "sam"
    true_or_false: list[str] = Field([])
    yes_or_no: list[str] = Field([])
    joined_options: list[str] = Field([])
    pairing_options: list[str] = Field([])
    omits_unmapped: bool | list[str] = False
    marks_primary: bool = True

    @model_validator(mode="after")
    def _check_placeholders(self) -> Self:
        for step, valid in _PLACEHOLDERS.items():
            for word in self.words(step):
                if _OPTIONS in word and word != _OPTIONS:
                    raise ValueError(f"{step}: {_OPTIONS} must be an argument of its own")
                for name in _PLACEHOLDER.findall(word):
                    if name not in valid:
                        raise ValueError(f"{step}: {unknown('placeholder', name, valid)}")
        for step, name in [("align", "reads"), ("align_pairs", "reads"), ("align_pairs", "mates")]:
            if getattr(self, step) and not self.uses(step, name):
                raise ValueError(f"{step}: no argument is {{{name}}}")
        if self.index_options and not self.uses("index", "options"):
            raise ValueError(f"index: no argument is {_OPTIONS}, so index_options would be lost")
        return self

    def words(self, *steps: str) -> Iterator[str]:
        """Every argument of some steps' commands, or of all."""
        for step in steps or _PLACEHOLDERS:
            for command in getattr(self, step):
                yield from command

    def uses(self, step: str, placeholder: str) -> bool:
        """Whether a step's commands hold this placeholder."""
        return any(f"{{{placeholder}}}" in word for word in self.words(step))

    def commands(self, step: str, params: ToolParams, values: Mapping[str, str]) -> list[Command]:
        """A step's commands. An option's value is one argument, and is never expanded itself."""
        options = self.spelled_out(self.options | params.options)
        free = self._unplaced(options)
        if step == "index":
            free = [name for name in free if self._changes_index(name)]
        values = {**values, "threads": str(params.threads)}

        def expand(word: str) -> list[str]:
            placed = _PLACED_OPTION.fullmatch(word)
            if not placed and word != _OPTIONS:
                return [fill(word, values)]
            names = [placed[1]] if placed else free
            return [
                part
                for name in names
                for part in arguments(name, options.get(name), name in self.joined_options)
            ]

        return [[one for word in words for one in expand(word)] for words in getattr(self, step)]

    def spelled_out(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options, with words for true and false where the tool takes those as values."""
        words = dict.fromkeys(self.true_or_false, ("false", "true"))
        words |= dict.fromkeys(self.yes_or_no, ("no", "yes"))
        return {
            name: words[name.rstrip("=")][value]
            if isinstance(value, bool) and name.rstrip("=") in words
            else value
            for name, value in options.items()
        }

    def holds(self, params: ToolParams, wanted: Sequence[str]) -> bool:
        """Whether a setting runs with one of these options."""
        return holds_any(self.spelled_out(self.options | params.options), wanted)

    def lists_every_read(self, params: ToolParams) -> bool:
        """Whether the output must have a record of each read, mapped or not."""
        omits = self.omits_unmapped
        omits = self.holds(params, omits) if isinstance(omits, list) else omits
        return self.output in ("sam", "bam") and not omits

    def lost_options(self, step: str, params: ToolParams) -> list[str]:
        """The options given that neither this step nor the index has a place for."""
        free = [] if self.uses(step, "options") else self._unplaced(params.options)
        return [name for name in free if not self._changes_index(name)]

    def _unplaced(self, options: Mapping[str, Any]) -> list[str]:
        words = set(self.words())
        return [name for name in options if f"{{{name}}}" not in words]

    def _changes_index(self, option: str) -> bool:
        """`-ax`, `-k15` and `--name=value` count too: a needless index beats a wrong one."""
        return holds_any({option: True}, self.index_options)


def fill(word: str, values: Mapping[str, str]) -> str:
    """A word with its placeholders replaced."""
    return _PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), word)


@cache
def definitions() -> dict[str, ToolDefinition]:
    """The tools that come defined."""
    known: dict[str, ToolDefinition] = {}
    for name, fields in yaml.safe_load(Path(__file__).with_name("tools.yaml").read_bytes()).items():
        known[name] = _define(fields, known, None)
    return known


def define(fields: Mapping[str, Any], folder: Path | None = None) -> ToolDefinition:
    """A user's definition. With `like`, the fields replace those of a tool that comes defined."""
    return _define(fields, definitions(), folder)


def _define(
    fields: Mapping[str, Any], known: Mapping[str, ToolDefinition], folder: Path | None
) -> ToolDefinition:
    own = {key: value for key, value in fields.items() if key != "like"}
    if "like" in fields:
        if (like := str(fields["like"])) not in known:
            raise InputError(f"like: {unknown('tool', like, known)}")
        inherited = known[like].model_dump()
        if "align" in own:  # or pairs would silently run the other tool's command
            del inherited["align_pairs"]
        if "align" in own or "align_pairs" in own:  # the new command may hold such an option itself
            del inherited["pairing_options"]
        own = inherited | own
    return ToolDefinition.model_validate(own, context={"folder": folder})

"""What there is to know about an installed aligner, as data, and the commands that follow."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from alignbench_core.runtime.errors import InputError, unknown
from alignbench_core.runtime.parameters import Parameters, Real, Whole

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
    return [[_as_word(word) for word in command] for command in commands]


def _as_word(word: Any) -> str:
    if isinstance(word, Mapping):
        raise ValueError("put a placeholder in quotes, as in '{reads}'")
    if type(word) not in (str, int, float):
        raise ValueError("an argument is text or a number; put it in quotes")
    if word in _SHELL_WORDS:
        raise ValueError(f"no shell runs a command, so '{word}' has no meaning; list the steps")
    return str(word)


def _checked_options(options: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    """A value that names a file becomes its path, so that its content enters the cell's key."""
    folder, checked = (info.context or {}).get("folder"), dict(options)
    for name, value in options.items():
        if name.split() != [name] or not name.startswith("-"):
            raise ValueError(f"'{name}' is not an option; write them as in {{-k: 15, -H: true}}")
        if isinstance(value, Mapping | list):
            raise ValueError(f"the value of {name} must be text, a number, true or false")
        if folder and isinstance(value, str) and re.search("[./]", value):
            checked[name] = (folder / value).absolute() if (folder / value).is_file() else value
    return checked


Commands = Annotated[list[Command], BeforeValidator(_as_commands)]
Options = Annotated[dict[str, Any], AfterValidator(_checked_options)]


class ToolParams(Parameters):
    """The parameters of every installed tool."""

    options: Options = Field(
        {}, description="The tool's own, as in {-k: 15}. true is a bare flag; false leaves it out."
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
    omits_unmapped: bool = False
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
        options = self.options | params.options
        free = self._unplaced(options)
        if step == "index":
            free = [name for name in free if self._changes_index(name)]
        values = {**values, "threads": str(params.threads)}

        def expand(word: str) -> list[str]:
            placed = _PLACED_OPTION.fullmatch(word)
            if not placed and word != _OPTIONS:
                return [fill(word, values)]
            names = [placed[1]] if placed else free
            return [part for name in names for part in _arguments(name, options.get(name))]

        return [[one for word in words for one in expand(word)] for words in getattr(self, step)]

    def lost_options(self, step: str, params: ToolParams) -> list[str]:
        """The options given that neither this step nor the index has a place for."""
        free = [] if self.uses(step, "options") else self._unplaced(params.options)
        return [name for name in free if not self._changes_index(name)]

    def _unplaced(self, options: Mapping[str, Any]) -> list[str]:
        words = set(self.words())
        return [name for name in options if f"{{{name}}}" not in words]

    def _changes_index(self, option: str) -> bool:
        """`-ax`, `-k15` and `--name=value` count too: a needless index beats a wrong one."""
        spellings = {option.partition("=")[0]}
        if letters := re.match("-([A-Za-z]+)", option):
            spellings |= {f"-{letter}" for letter in letters[1]}
        return not spellings.isdisjoint(self.index_options)


def fill(word: str, values: Mapping[str, str]) -> str:
    """A word with its placeholders replaced."""
    return _PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), word)


def _arguments(name: str, value: Any) -> list[str]:
    if value is None or isinstance(value, bool):
        return [name] if value else []
    return [f"{name}{value}"] if name.endswith("=") else [name, str(value)]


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
        own = inherited | own
    return ToolDefinition.model_validate(own, context={"folder": folder})

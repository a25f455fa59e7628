"""YAML read strictly, remembering the line of every value so that errors can point at it.

PyYAML only parses. The values are made here, by YAML 1.2's rules: `1e-3` is a number, `no` and
`10:60:30` are text, and a repeated key is noted as an error.
"""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import yaml

from alignbench_core.errors import InputError
from alignbench_core.storage.files import text_blocks

Keys = tuple[str | int, ...]
"""The way to a value: keys of mappings and positions in lists."""

MAX_BYTES = 10_000_000
MAX_DEPTH = 20
MAX_VALUES = 1_000_000

_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_INTEGER = re.compile(r"[-+]?\d{1,30}(_\d{3}){0,9}", re.ASCII)
_FLOAT = re.compile(r"[-+]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})(e[-+]?\d{1,2})?", re.I | re.ASCII)
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass
class Document:
    """Plain values, and where each came from."""

    source: str
    data: Any = None
    places: dict[Keys, str] = field(default_factory=dict)
    repeated: list[InputError] = field(default_factory=list)
    """An error for each key that is given twice. Whoever checks the values raises them."""

    def place(self, keys: Keys) -> str:
        """Where the value is that `keys` lead to, or else the nearest one around it."""
        while keys and keys not in self.places:
            keys = keys[:-1]
        return self.places.get(keys, self.source)

    def error(self, keys: Keys, message: str) -> InputError:
        """An error at that place."""
        return InputError(f"{self.place(keys)}: {message}")

    def put(self, keys: Keys, value: Any, place: str) -> None:
        """Set a value, making the mappings on the way."""
        target = self.data
        for depth, key in enumerate(keys[:-1], 1):
            if isinstance(target, dict) and not isinstance(target.get(key), dict | list):
                target[key], self.places[keys[:depth]] = {}, place
            target = target[key]
            if isinstance(target, list) and isinstance(keys[depth], str):
                raise InputError(f"{place}: '{key}' is a list, so it has no '{keys[depth]}'")
        target[keys[-1]] = value
        self.places = {at: old for at, old in self.places.items() if at[: len(keys)] != keys}
        self.places[keys] = place


def read_document(path: Path) -> Document:
    """Read a YAML file."""
    text = b""
    for block in text_blocks(path):
        text += block
        if len(text) > MAX_BYTES:
            raise InputError(f"{path}: too large for an experiment file (over {MAX_BYTES:,} bytes)")
    return parse_document(text.decode(), str(path))


def parse_document(text: str, source: str, numbered: bool = True) -> Document:
    """Read YAML text. Errors name `source` and, if `numbered`, the line."""
    builder = _Builder(Document(source), numbered)
    try:
        builder.check_depth(text)
        root = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        cause = ", ".join(filter(None, [error.context, error.problem]))
        if error.problem_mark and "\t" in text.split("\n")[error.problem_mark.line :][0]:
            cause += "; indent with spaces, not tabs"
        raise InputError(f"{builder.place(error.problem_mark)}: not valid YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None
    builder.document.data = builder.value(root, ()) if root else None
    return builder.document


def scalar(text: str) -> Any:
    """What an unquoted word means."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if not _FLOAT.fullmatch(text):
        return text
    is_whole = "." not in text and "e-" not in text.lower()  # 1e5 must not reach a tool as 100000.0
    return int(Decimal(text)) if is_whole else float(text)


def parse_assignment(text: str, flag: str) -> tuple[str, Any]:
    """The two sides of a command line's `KEY=VALUE`. A list, mapping or quotation is YAML."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"{flag} {text}: expected KEY=VALUE")
    return key, parse_value(value, f"{flag} {text}")


def parse_value(text: str, place: str) -> Any:
    """A value on a command line."""
    if not text.startswith(("[", "{", "'", '"')):
        return scalar(text)
    document = parse_document(text, place, numbered=False)
    if document.repeated:
        raise document.repeated[0]
    return document.data


@dataclass
class _Builder:
    document: Document
    numbered: bool
    values: int = 0

    def place(self, mark: Any) -> str:
        source = self.document.source
        return f"{source}, line {mark.line + 1}" if mark and self.numbered else source

    def check_depth(self, text: str) -> None:
        """Refuse deep nesting from the events, before anything recurses into it."""
        depth = 0
        for event in yaml.parse(text, _LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise InputError(f"{self.place(event.start_mark)}: nested over {MAX_DEPTH} deep")

    def value(self, node: yaml.Node, keys: Keys, depth: int = 0) -> Any:
        place = self.place(node.start_mark)
        self.values += 1
        if self.values > MAX_VALUES:
            raise InputError(f"{place}: over {MAX_VALUES:,} values once aliases are expanded")
        if depth > MAX_DEPTH:
            raise InputError(f"{place}: nested over {MAX_DEPTH} deep once aliases are expanded")
        self.document.places.setdefault(keys, place)
        if isinstance(node, yaml.ScalarNode):
            if "\N{REPLACEMENT CHARACTER}" in node.value:
                raise InputError(f"{place}: this text is not UTF-8; save the file as UTF-8")
            return node.value if node.style else scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, (*keys, i), depth + 1) for i, item in enumerate(node.value)]
        return self._mapping(node, keys, depth + 1)

    def _mapping(self, node: yaml.Node, keys: Keys, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key_node, item in node.value:
            place, key = self.place(key_node.start_mark), key_node.value
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(f"{place}: a key must be a plain name")
            if key in own:
                message = f"{place}: '{key}' is given twice; use a list for several values"
                self.document.repeated.append(InputError(message))
            elif key == "<<":
                for source in item.value if isinstance(item, yaml.SequenceNode) else [item]:
                    if not isinstance(source, yaml.MappingNode):
                        raise InputError(f"{place}: '<<' merges mappings only")
                    merged = self.value(source, keys, depth) | merged
            else:
                self.document.places[(*keys, key)] = place
                own[key] = self.value(item, (*keys, key), depth)
                if key.startswith("-") and own[key] is None and not item.value:
                    own[key] = True  # an option with nothing after it is a bare flag
        return merged | own

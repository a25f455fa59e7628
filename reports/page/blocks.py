"""One self-contained HTML page, from sections of blocks. It knows nothing of sweeps.

Every string is text: the template escapes it, and so does the script that hands it to Plotly.
Only `sentence` makes markup, and only from its own template.
"""

import base64
import gzip
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any, Literal

import numpy as np
from markupsafe import Markup

from reports.output import slug

_ASSETS = Path(__file__).parent / "assets"


def sentence(template: str, *values: object, **named: object) -> Markup:
    """Fill in a template that may hold tags. The values stay text."""
    return Markup(template).format(*values, **named)


class Block:
    """A part of a section. assets/page.html has a macro for each kind."""


@dataclass
class Text(Block):
    text: str
    style: Literal["plain", "choice", "lead", "note", "warning"] = "plain"


@dataclass
class Heading(Block):
    text: str


@dataclass
class Command(Block):
    text: str


@dataclass
class Group(Block):
    """Blocks in a box, in columns where the screen allows, or folded away under the title."""

    blocks: Sequence[Block]
    style: Literal["card", "columns", "folded"]
    title: str = ""


@dataclass
class Value:
    """A table's cell that sorts by a number, and may have lines of remarks in small print."""

    text: str
    order: float = math.nan
    remark: str = ""
    style: Literal["", "worse", "better", "undecided"] = ""


class Name(str):
    """A row's name, with a remark in small print. A `chosen` one marks its whole row."""

    __slots__ = ("chosen", "remark")
    remark: str
    chosen: bool

    def __new__(cls, text: str, remark: str = "", chosen: bool = False) -> "Name":
        name = super().__new__(cls, text)
        name.remark, name.chosen = remark, chosen
        return name


@dataclass
class Table(Block):
    """A sortable table, small enough to show whole."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str | Value]]

    @classmethod
    def of(cls, rows: Iterable[Mapping[str, str | Value]]) -> "Table":
        """From rows that have each cell under its header."""
        every = list(rows)
        return cls(list(every[0]) if every else [], [list(row.values()) for row in every])

    def numeric(self, column: int) -> bool:
        return any(isinstance(row[column], Value) for row in self.rows)

    def as_data(self) -> dict[str, Any]:
        """For a widget that shows one of many tables. A number comes with its style."""
        rows = [[c if isinstance(c, str) else [c.text, c.style] for c in row] for row in self.rows]
        return {"headers": self.headers, "rows": rows}


@dataclass
class Widget(Block):
    """Something that the page's script draws: `kind` names the function, which gets `data`."""

    kind: str
    data: dict[str, Any]


@dataclass
class Image(Block):
    png: bytes
    description: str

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass
class Download(Block):
    """A button that saves a file held in the page itself."""

    label: str
    name: str
    content: bytes

    @property
    def packed(self) -> str:
        return base64.b64encode(gzip.compress(self.content, 6, mtime=0)).decode()


@dataclass
class Links(Block):
    """A list of things, each with links (label: address) to files beside the page."""

    items: Sequence[tuple[str, dict[str, str]]]


@dataclass
class Section:
    """Left out if it has no blocks."""

    title: str
    blocks: Sequence[Block]
    introduction: str = ""

    @property
    def anchor(self) -> str:
        return slug(self.title)


@dataclass
class View:
    """A Plotly figure. `rows` names the rows of a chart whose y values are 0, 1, 2, …

    The legend is the page's own, and has each trace whose `meta` holds a `glyph` and a `colour`.
    """

    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    label: str = ""
    rows: list[str] = field(default_factory=list)


def chart(views: Sequence[View], choice: str = "Show") -> Widget:
    """A chart, with a menu titled `choice` if it has several views."""
    return Widget("chart", {"choice": choice, "views": [vars(view) for view in views]})


def _plain(value: Any) -> Any:
    """Lists for arrays, null for NaN, and no more digits than a screen shows."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return int(value) if value.is_integer() else float(f"{value:.7g}")
    if isinstance(value, dict):
        return {key: _plain(member) for key, member in value.items()}
    return [_plain(member) for member in value] if isinstance(value, list | tuple) else value


def _script_json(data: dict[str, Any]) -> Markup:
    text = json.dumps(_plain(data), separators=(",", ":"), allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))  # so that no name can end the script element


def render(
    title: str,
    subtitle: str,
    sections: Sequence[Section],
    warnings: Sequence[str] = (),
    scripts: Sequence[str] = (),
) -> bytes:
    """The page. `scripts` names files in assets/ that add kinds of widget."""
    import jinja2  # it loads slowly, and `answer.json` has no need of it

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["script_json"] = _script_json
    environment.filters["kind"] = lambda block: type(block).__name__
    plotly = resources.files("plotly") / "package_data" / "plotly.min.js"
    sources = [
        plotly,
        *(_ASSETS / name for name in ("page.js", "charts.js", "tables.js", *scripts)),
    ]
    page = environment.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        warnings=warnings,
        sections=[section for section in sections if section.blocks],
        style=Markup((_ASSETS / "page.css").read_text("utf-8")),
        scripts=[Markup(source.read_text("utf-8")) for source in sources],
    )
    return page.encode("utf-8", "replace")

"""The manual's pages, and the code blocks in them."""

import re
from typing import NamedTuple

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


class Block(NamedTuple):
    language: str
    text: str

    @property
    def file(self):
        """The file that a YAML block stands for: its first line is `# NAME.yaml`."""
        named = re.match(r"# (\S+\.yaml)\n", self.text)
        return named[1] if named and self.language == "yaml" else None


def blocks(page):
    return [Block(*found) for found in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text())]

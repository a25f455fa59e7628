"""A folder through which a task tells of its progress, and hands over what is too large to send."""

import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from alignbench_core.storage.files import write_bytes, write_text
from alignbench_core.storage.scratch import scratch_folder


class Spent(NamedTuple):
    """The elapsed seconds of some work, with all that the harness does around the program."""

    starting: float
    """What does not grow with the reads."""
    going: float


class News(NamedTuple):
    """Of a program that is running."""

    held_bytes: int = 0
    share: float = 0
    spent: Spent = Spent(0, 0)


class Channel(NamedTuple):
    """Workers and the sweep both see it."""

    folder: Path

    def tell(self, key: str, news: News) -> None:
        """Replace the news of a cell."""
        write_text(self.folder / f"{key}.json", json.dumps(news))

    def news(self) -> Iterator[tuple[str, News]]:
        """What has been told since the last look, by the cell's key."""
        for path in list(self.folder.glob("*.json")):
            with suppress(OSError, ValueError):
                held, share, spent = json.loads(path.read_bytes())
                path.unlink()
                yield path.stem, News(held, share, Spent(*spent))

    def post(self, part: bytes) -> Path:
        """Leave a part of the store here."""
        write_bytes(path := self.folder / uuid.uuid4().hex, part)
        return path

    @staticmethod
    def collect(part: bytes | Path) -> bytes:
        """A part that was sent or posted."""
        if isinstance(part, bytes):
            return part
        content = part.read_bytes()
        part.unlink()
        return content


@contextmanager
def open_channel(parent: Path) -> Iterator[Channel]:
    """One that is gone when the block is left."""
    with scratch_folder(parent) as folder:
        yield Channel(folder)

"""Content hashes of values and of source code, for naming cached things."""

import hashlib
import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from alignbench_core.storage.command import keep
from alignbench_core.storage.files import cache_folder, write_text

LARGE_BYTES = 1 << 28

_IMPORT = re.compile(
    r"^[ \t]*(?:from\s+(?P<origin>[\w.]+)\s+import\s+(?P<names>\([^)]*\)|.*)"
    r"|import\s+(?P<whole>[\w.]+))",
    re.MULTILINE,
)
_PACKAGES = {"alignbench_core", "aligners", "contigs", "harness", "reports", "simulators"}


def digest(*values: object) -> str:
    """A 96-bit hash of JSON values."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:24]


def array_digest(*arrays: Any) -> str:
    """A hash of the values of NumPy arrays."""
    return digest([hashlib.sha256(array.tobytes()).hexdigest() for array in arrays])


def file_digest(path: Path) -> str:
    """A hash of an input's bytes."""
    keep(path)
    status = path.stat()
    return _file_digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@cache
def _file_digest(path: Path, *version: int) -> str:
    return remembered(_sha256, path)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]


def remembered(checksum: Callable[[Path], Any], path: Path) -> Any:
    """A file's checksum. A large file is read only once, until anything writes to it or moves it.

    Reading a human genome's index in every worker of every sweep would take minutes.
    """
    before = path.stat()
    if before.st_size < LARGE_BYTES:
        return checksum(path)
    state = before.st_ino, before.st_size, before.st_mtime_ns, before.st_ctime_ns
    note = cache_folder() / "checksums" / digest(checksum.__name__, path.resolve().name, state)
    with suppress(OSError, ValueError):
        return json.loads(note.read_bytes())
    value = checksum(path)
    with suppress(OSError):
        if path.stat().st_ctime_ns == before.st_ctime_ns:
            write_text(note, json.dumps(value))
    return value


def code_version(owner: Any) -> int | str:
    """What stands for an object's code in a key: the `version` that each of our classes declares.

    A plug-in's class has a hash of its own package's source, even if it derives from one of ours.
    """
    module = type(owner).__module__
    return owner.version if module.partition(".")[0] in _PACKAGES else source_digest(module, False)


@cache
def source_digest(module: str, with_ours: bool = True) -> str:
    """A hash of an imported module's source, and of all it imports from alignbench or itself."""
    packages = {module.partition(".")[0], *(_PACKAGES if with_ours else ())}
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in sources and name.partition(".")[0] in packages and (path := _file_of(name)):
            sources[name], imported = _summary(name, path)
            pending.extend(imported)
    return digest(sources)


@cache
def _file_of(module: str) -> Path | None:
    top, *rest = module.split(".")
    top_file = getattr(sys.modules.get(top), "__file__", None)
    if top_file is None:
        own_file = getattr(sys.modules.get(module), "__file__", None)
        return Path(own_file) if own_file else None
    if not rest:
        return Path(top_file)
    stem = Path(top_file).parent.joinpath(*rest)
    return next((p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.is_file()), None)


@cache
def _summary(module: str, path: Path) -> tuple[str, list[str]]:
    """A hash of a module's own source, and what it imports."""
    source = path.read_text(encoding="utf-8", errors="replace")
    return hashlib.sha256(source.encode()).hexdigest(), list(_imports(module, path, source))


def _imports(module: str, path: Path, source: str) -> Iterator[str]:
    """Every name in the file's import lines that may be a module."""
    for match in _IMPORT.finditer(source):
        origin = match["whole"] or match["origin"]
        if dots := len(origin) - len(origin.lstrip(".")):
            parts = module.split(".") + [""] * (path.name == "__init__.py")
            origin = ".".join(filter(None, [*parts[:-dots], origin[dots:]]))
        yield origin
        yield from (f"{origin}.{name}" for name in re.findall(r"\w+", match["names"] or ""))

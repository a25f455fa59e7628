"""The files of an index that a user names: a file, a folder, or the prefix of several files."""

import glob
import re
from pathlib import Path

from pydantic import ValidationInfo

from alignbench_core.storage.hashes import file_digest

_ONE_OF_SEVERAL = re.compile(r"(\.rev)?\.\d\.(bt2|ebwt|ht2)l?$|\.(amb|ann|bwt|pac)$")


def existing_index(path: Path, info: ValidationInfo) -> Path:
    """It counts from the experiment's folder. One of an index's files stands for them all."""
    path = ((info.context or {}).get("folder", Path()) / path.expanduser()).absolute()
    if path.is_file():
        path = path.with_name(_ONE_OF_SEVERAL.sub("", path.name) or path.name)
    if not files_of(path):
        raise ValueError(f"no such index: there is no {path}, and no {path.name}.* beside it")
    return path


def files_of(prefix: Path) -> dict[str, Path]:
    """Each by what follows the prefix in its name."""
    found = [prefix, *sorted(prefix.parent.glob(f"{glob.escape(prefix.name)}.*"))]
    return {
        path.name.removeprefix(prefix.name): path
        for path in found
        if path.is_file() or (path == prefix and path.is_dir())
    }


def all_files_in(files: dict[str, Path]) -> dict[str, Path]:
    """The same, with a folder's files in place of that."""
    return {
        suffix + str(file.relative_to(path)): file
        for suffix, path in files.items()
        for file in (sorted(path.rglob("*")) if path.is_dir() else [path])
        if file.is_file()
    }


def content_of(prefix: Path) -> dict[str, str]:
    """A hash of each file."""
    return {name: file_digest(file) for name, file in all_files_in(files_of(prefix)).items()}

"""Free disk space, and telling when a failure came of having none."""

import errno
import os
import shutil
import tempfile
from pathlib import Path

OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NEARLY_NOTHING = 1 << 16


def existing_parent(path: Path) -> Path:
    """The path, or else the nearest folder above it that exists."""
    return next(one for one in (path.absolute(), *path.absolute().parents) if one.exists())


def free_bytes(path: Path) -> int | None:
    """The room on the disk that has, or will have, this path. Some file systems do not tell."""
    usage = shutil.disk_usage(existing_parent(path))
    return usage.free if usage.total else None


def require_room(folder: Path, complaints: str = "") -> None:
    """Raise OSError if the disk is full, or if a failed program's `complaints` say that it was.

    Many programs ignore a failed write, and what they leave must not pass for their whole output.
    """
    free = free_bytes(folder)
    for number in (errno.ENOSPC, errno.EDQUOT):
        if os.strerror(number) in complaints or (free is not None and free < _NEARLY_NOTHING):
            raise OSError(number, os.strerror(number), str(folder))


def with_place(error: OSError) -> OSError:
    """A full disk's error. One that names no file, or a scratch file, is of the scratch folder."""
    scratch = tempfile.gettempdir()
    if error.filename and not str(error.filename).startswith(f"{scratch}{os.sep}alignbench-"):
        return error
    return OSError(
        error.errno, f"{error.strerror} for scratch files, which TMPDIR can move", scratch
    )

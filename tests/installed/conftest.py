import subprocess
from pathlib import Path

import pytest

from tests.installed.installation import Installation
from tests.support import ROOT, need


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """A git repository with the checkout's files as they are now, committed or not."""
    need("git")
    folder = tmp_path_factory.mktemp("source")
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes((ROOT / name).read_bytes())
    for command in ["init -q", "add .", "-c user.name=test -c user.email= commit -qm copy"]:
        subprocess.run(["git", *command.split()], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="session")
def installed(source, tmp_path_factory):
    installation = Installation(tmp_path_factory.mktemp("environment"))
    installation.shell(f"pip wheel --quiet --no-deps '{source}'", installation.folder)
    (wheel,) = Path(installation.folder).glob("*.whl")
    # Compiling all that the dependencies hold would take longer than the few imports do.
    installation.shell(f"pip install --quiet --no-compile '{wheel}[tune]'", installation.folder)
    installation.install(wheel)
    return installation

import shutil
import subprocess
import sys

import pytest

from tests.harness.lab import environment

IMPORTS = "from alignbench_core.compiled.jit import helper, kernel\n"


@pytest.mark.slow
def test_compiled_code_follows_the_sources_wherever_they_are(tmp_path):
    package = tmp_path / "one/mine"
    package.mkdir(parents=True)
    (package / "parts.py").write_text(f"{IMPORTS}@helper\ndef part(): return 1\n")
    (package / "__init__.py").write_text(
        f"{IMPORTS}from mine.parts import part\n@kernel\ndef whole(): return part()\n"
    )

    def value_and_hits(place):
        script = "from mine import whole; print(whole(), len(whole.stats.cache_hits))"
        env = environment(ALIGNBENCH_CACHE=tmp_path / "cache")
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path / place, env=env, text=True).split()

    assert value_and_hits("one") == ["1", "0"]
    shutil.copytree(tmp_path / "one", tmp_path / "two", copy_function=shutil.copy)
    assert value_and_hits("two") == ["1", "1"]
    (package / "parts.py").write_text(f"{IMPORTS}@helper\ndef part(): return 2\n")
    assert value_and_hits("one") == ["2", "0"]

"""The commands and the whole experiments of the manual, as they are printed there."""

import gzip

import pytest

from tests.manual import PAGES, blocks
from tests.support import CHOLERA, ROOT, need


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/ci.md"])
def test_the_commands_run(page, installed, tmp_path):
    need(CHOLERA, "bwa", "minimap2", "bcftools")
    genome = gzip.decompress((CHOLERA / "references/O395.fasta.gz").read_bytes())
    (tmp_path / "my_genome.fasta").write_bytes(genome[:200_000])
    in_ci = (ROOT / ".ci/run").read_text().splitlines()
    for block in blocks(ROOT / page):
        if block.file:
            (tmp_path / block.file).write_text(block.text)
        elif block.language == "python":
            (tmp_path / "example.py").write_text(block.text)
            installed.shell("python example.py", tmp_path)
        elif block.text.startswith("make "):  # these need the checkout, where CI runs them
            assert {line.split("#")[0].strip() for line in block.text.splitlines()} <= set(in_ci)
        elif block.language == "sh":
            installed.shell(block.text, tmp_path)
    assert [*tmp_path.glob("results/*/report.html"), *tmp_path.glob("*.xml")]


def test_the_experiments_are_valid(installed, tmp_path):
    need("minimap2", "bowtie2", "bwa", "bcftools", "hisat2")
    named = [block for page in PAGES for block in blocks(page) if block.file]
    for block in [one for one in named if "my_genome" not in one.text]:
        (tmp_path / block.file).write_text(block.text)
        assert "cells" in installed.shell(f"alignbench sweep {block.file} --dry-run", tmp_path)
    assert list(tmp_path.glob("*.yaml"))

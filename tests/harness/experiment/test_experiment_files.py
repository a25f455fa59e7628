import pytest

import harness
from harness.plan.planner import make_plan
from harness.plan.reading import read_experiment
from tests.harness.lab import experiment, refused
from tests.support import need

CLEAN = """\
# café
name: test
reference: {synthetic: {length: 20000}}
datasets:
  - simulator: illumina
    reads: 100000
    length: 150
    indel_rate: 0.001
aligners:
  - aligner: bowtie
    mismatches: [0, 1]
"""


def keys(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [cell.aligning.key for cell in make_plan(read_experiment(path, {})).cells]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "latin-1")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\n\n").strip(),
        *(CLEAN.replace("100000", typed) for typed in ("1e5", "100_000", "100k")),
        CLEAN.replace("150", '"150"'),
        CLEAN.replace("20000", "0.02Mb"),
        CLEAN.replace("0.001", "1e-3"),
        CLEAN.replace("[0, 1]", "{from: 0, to: 1}"),
    ],
)
def test_a_file_as_people_save_it_gives_the_same_plan(content, tmp_path):
    assert keys(tmp_path / "mon essai é.yaml", content) == keys(tmp_path / "clean.yaml", CLEAN)


def test_a_value_in_another_encoding_is_not_guessed_at(tmp_path):
    with pytest.raises(harness.InputError, match="line 1: this text is not UTF-8"):
        keys(tmp_path / "e.yaml", f"name: Müller\n{CLEAN}".encode("latin-1"))


def test_a_range_holds_both_ends_without_rounding_errors(tmp_path):
    listed = CLEAN.replace("0.001", "[0, 0.1, 0.2, 0.3]")
    ranged = CLEAN.replace("0.001", "{from: 0, to: 0.3, step: 0.1}")
    assert keys(tmp_path / "a.yaml", listed) == keys(tmp_path / "b.yaml", ranged)


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mismatches", "mismatchs", ["line 11", "'mismatches'"]),
        ("datasets", "dataset", ["line 4", "'datasets'"]),
        ("bowtie", "bowtei", ["line 10", "'bowtie'"]),
        ("[0, 1]", "[0, 4]", ["line 11", "3"]),
        ("[0, 1]", "[]", ["line 11"]),
        ("0.001", "lots", ["line 8", "indel_rate"]),
        ("0.001", "{from: 0, to: 1, step: 0}", ["line 8", "step"]),
        ("0.001", "{from: 0, to: 0.5, step: 1e-9}", ["line 5", "limit"]),
        ("    length: 150", "    length: 150\n    length: 50", ["line 8", "twice"]),
        ("    length: 150", "\tlength: 150", ["line 7", "tabs"]),
        ("150", "30000", ["30,000", "contig"]),
        ("{synthetic: {length: 20000}}", "absent.fa", ["line 3", "absent.fa"]),
        ("aligner: bowtie\n    mismatches: [0, 1]", "tool: absent", ["line 10", "absent"]),
        ("name: test", "name: " + "[" * 50 + "]" * 50, ["line 2", "nested"]),
        ("name: test", BOMB, ["aliases"]),
        (CLEAN, "", []),
        (CLEAN, "- a list", []),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_is_named_before_any_work(old, new, words, tmp_path):
    (tmp_path / "e.yaml").write_text(CLEAN.replace(old, new))
    message = refused("sweep", tmp_path / "e.yaml", "-o", tmp_path / "out")
    assert all(word in message for word in ["e.yaml", *words]), message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("fasta", "word"),
    [
        ("", "empty"),
        (">p\nMKVLAAGIVGLLLAQPEEF\n", "protein"),
        (">a\nACGT\n>a\nACGT\n", "line 3"),
    ],
)
def test_a_bad_reference_is_named(fasta, word, tmp_path):
    (tmp_path / "genome.fa").write_text(fasta)
    (tmp_path / "e.yaml").write_text(CLEAN.replace("{synthetic: {length: 20000}}", "genome.fa"))
    message = refused("sweep", tmp_path / "e.yaml", "--dry-run")
    assert "genome.fa" in message
    assert word in message


@pytest.mark.parametrize("assignment", ["raeds=5", "reads", "reads=-1", "aligners.bwa.gaps=true"])
def test_a_bad_override_is_named(assignment, tmp_path):
    (tmp_path / "e.yaml").write_text(CLEAN)
    assert "--set" in refused("sweep", tmp_path / "e.yaml", "--dry-run", "--set", assignment)


FIRST_TRY = """\
reference: {synthetic: {length: 20000}}
sed: 3
datasets:
  - simulator: illumina
    read_length: 100
    insert_size: 400
    divergence: 0.01
    reads: many
    indel_rate: []
  - simulator: nanopore
aligners:
  - bwamem
  - {aligner: bowtie, missmatches: 2, policy: best}
  - {aligner: bwa, gaps: true, gaps: false}
"""


def test_all_mistakes_are_told_at_once_each_with_what_was_meant(tmp_path):
    (tmp_path / "e.yaml").write_text(FIRST_TRY)
    expected = [
        (2, "did you mean 'seed'?"),
        (5, "did you mean 'length'?"),
        (6, "did you mean 'fragment_length'?"),
        (7, "sample: {snp_rate: …}"),
        (8, "integer"),
        (9, "empty list"),
        (10, "pacbio with preset: nanopore"),
        (12, "did you mean the tool 'bwa-mem'?"),
        (13, "did you mean 'mismatches'?"),
        (13, "'maq'"),
        (14, "twice"),
    ]
    lines = refused("sweep", tmp_path / "e.yaml", "--dry-run").splitlines()
    assert len(lines) == len(expected), lines
    for number, words in expected:
        assert any(f"line {number}: " in line and words in line for line in lines), (words, lines)


def test_a_tools_name_is_enough_and_a_built_ins_stays_its_own(tmp_path):
    need("bwa")
    path = experiment(tmp_path, None, ["bwa-mem", {"aligner": "bwa-aln"}, "bwa"])
    cells = make_plan(read_experiment(path, {})).cells
    assert [cell.setting.step.external for cell in cells] == [True, True, False]

"""A tool's options arrive as they are meant, and its usual ones can all be scored."""

import shlex

import pytest
import yaml

import harness
from alignbench_core.system.processes import complaint
from aligners.external.options import arguments, parse_typed
from tests.harness.lab import cli, experiment, illumina, sweep
from tests.support import need

UNIQUE = {"synthetic": {"length": 40_000}}
SINGLE = illumina(length=150, mismatch_shift=15, contaminants=0.1)
PAIRS = SINGLE | {"name": "pairs", "paired": True}

USUAL = {
    "bowtie": ["-k 2", "-m 1", "-a --best --strata", "-5 10 -3 7", "--no-unal", "--sam-nohead"],
    "bowtie2": ["--trim3 5", "-5 12 --local -k 3", "--no-unal --xeq --rg-id a --rg SM:b --rg PL:c"],
    "bwa-mem": ["-a -M", "-5SP -Y", "-R '@RG\\tID:a\\tSM:b'"],
    "bwa-aln": ["-q 20", "-B 5", "-l 1024 -n 0.01 -o 2 -r '@RG\\tID:a'"],
    "bwa-sw": ["", "-H -M", "-b5 -q2 -r1 -z10"],
    "minimap2": ["-ax sr --eqx --MD", "-x sr --cs long", "-xsr --sam-hit-only --secondary=yes"],
    "blasr": ["--header --bestn 1"],
    "blastn": ["-reward 1 -penalty -3 -gapopen 5 -gapextend 2 -dust '20 64 1'"],
}


@pytest.mark.peer
@pytest.mark.parametrize("tool", USUAL)
def test_usual_options_place_clean_reads_single_and_paired(tool, tmp_path):
    need(tool.partition("-")[0])
    entry = {"tool": tool, "options": USUAL[tool]}
    cells, _, _ = sweep(experiment(tmp_path, [SINGLE, PAIRS], [entry], reference=UNIQUE))
    assert len(cells) == 2 * len(USUAL[tool])
    assert (cells["hit_rate"] > 0.95).all()
    assert (cells["identity"] > 0.99).all()
    assert (cells["false_mapped"] == 0).all()


@pytest.mark.slow
def test_bowtie_m_leaves_out_repeats_and_k_keeps_them(tmp_path):
    need("bowtie")
    repeats = {"repeat_families": 1, "repeat_copies": 10, "repeat_divergence": 0}
    entry = {"tool": "bowtie", "options": ["-m 1", "-k 2"]}
    reference = {"synthetic": {"length": 30_000} | repeats}
    cells, _, _ = sweep(experiment(tmp_path, SINGLE, [entry], reference=reference))
    unique, both = cells.itertuples()
    assert unique.equivalent == unique.wrong == both.wrong == 0
    assert unique.unmapped - both.unmapped >= both.equivalent > 5
    assert "further primary records" in both.remarks


@pytest.mark.slow
def test_trimmed_reads_are_exported_as_hard_clipped(tmp_path):
    need("bowtie2")
    sweep(experiment(tmp_path, SINGLE, [{"tool": "bowtie2", "options": "-5 10"}], reference=UNIQUE))
    lines = cli("export", tmp_path / "out", "--cell", 0).out.splitlines()
    mapped = [line.split("\t") for line in lines if "\tAS:i:" in line]
    assert {(one[1], one[5]) for one in mapped} == {("0", "10H140M"), ("16", "140M10H")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tool", "written", "passed"),
    [
        ("bwa-aln", "{-n: 0.00001}", "-n 0.00001"),
        ("bwa-aln", "{-n: 1e-5}", "-n 0.00001"),
        ("bwa-mem", "{-c: 1e3}", "-c 1000 "),
        ("bowtie2", "{--local: }", " --local "),
        ("bowtie2", "--local -L 18", "--local -L 18"),
        ("blastn", "{-soft_masking: false, -dust: no}", "-soft_masking false -dust no"),
        ("blastn", "{-ungapped: true, -dust: false}", "-ungapped -dust no"),
        ("minimap2", "{--secondary: false, --cs: long}", "--secondary no --cs=long"),
    ],
)
def test_what_reaches_the_tool(tool, written, passed, tmp_path):
    need(tool.partition("-")[0])
    path = experiment(tmp_path, SINGLE, [{"tool": tool, "options": "HERE"}], reference=UNIQUE)
    path.write_text(path.read_text().replace("HERE", written))
    cells, _, _ = sweep(path)
    assert passed in cells["command"][0]
    assert cells["hit_rate"][0] > 0.9


@pytest.mark.parametrize(
    "line",
    [
        "-k 15 -H",
        "-penalty -3 -5 10 -3 7",
        "--rg a --rg b",
        "-dust '20 64 1' -x=y",
        "-n 0.10 -m 007",
    ],
)
def test_a_typed_line_gives_the_words_that_a_shell_would(line):
    words = [word for option in parse_typed(line).items() for word in arguments(*option)]
    assert words == shlex.split(line)


def test_a_line_pasted_from_a_paper_never_passes_an_option_as_a_value():
    assert parse_typed("-L 18\xa0-N 1") == {"-L": 18, "-N": 1}
    with pytest.raises(ValueError, match="dash"):
        parse_typed("-L 18 –local")


@pytest.mark.slow
def test_a_typed_line_is_the_setting_of_its_mapping_and_can_be_overridden(tmp_path):
    need("minimap2")
    path = experiment(tmp_path, SINGLE, [{"tool": "minimap2", "options": {"-x": "sr", "-k": 13}}])
    sweep(path)
    content = yaml.safe_load(path.read_text())
    content["aligners"][0]["options"] = "-x sr -k 19"
    path.write_text(yaml.safe_dump(content))
    assert sweep(path, None, "--set", "aligners.minimap2.options.-k=13")[2] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tool", "options", "words"),
    [
        ("bowtie2", "--frob", "unrecognized option '--frob'"),
        ("bwa-mem", "-Z", "invalid option -- 'Z'"),
        ("minimap2", "-x foo", "unknown preset 'foo'"),
        ("blastn", "-frob", 'Unknown argument: "frob"'),
    ],
)
def test_a_rejected_option_is_told_in_the_tools_words(tool, options, words, tmp_path):
    need(tool.partition("-")[0])
    path = experiment(tmp_path, SINGLE, [{"tool": tool, "options": options}], reference=UNIQUE)
    run = cli("sweep", path, "-o", tmp_path / "out", "-j", 1, "--no-report", code=1)
    assert words in " ".join((run.out + run.err).split())


def test_progress_and_usage_are_no_complaint():
    assert complaint("[M::main] loaded 3 sequences\n  -e INT  maximum error rate\n") == ""


@pytest.mark.peer
def test_mates_that_are_aligned_as_single_reads_are_told_of(tmp_path):
    need("blastn", "minimap2")
    own = {
        "like": "minimap2",
        "align_pairs": ["{program}", "-a", "{reference}", "{reads}", "{mates}"],
    }
    aligners = ["blastn", {"tool": "minimap2", "options": ["-x map-ont", ""]}, "own"]
    path = experiment(tmp_path, [SINGLE, PAIRS], aligners, tools={"own": own})
    assert cli("sweep", path, "--dry-run").err.count("aligned as single reads") == 2
    cells = harness.sweep(path, tmp_path / "out", jobs=1, report=False)
    told = cells["remarks"].fillna("").str.contains("aligned as single reads")
    assert list(told) == [False] * 4 + [True, True, False, True]

"""Tools that a user defines, here small scripts that misbehave on request."""

import json
import sys

import pytest

from tests.harness.lab import cli, experiment, refused, sweep

SCRIPT = """\
import json, pathlib, sys, time
here = pathlib.Path(__file__).parent
names = [line[1:].strip() for line in open(sys.argv[1])][::4]
if names[1:]: (here / "seen.json").write_text(json.dumps([sys.argv[2:], names]))
mood = (here / "mood").read_text()
print("a last word", file=sys.stderr, flush=True)
if mood == "crash": sys.exit(3)
if mood == "hang": time.sleep(60)
if mood == "babble": print("not an alignment")
if mood == "forget": names = names[:1]
if mood == "misfit": print(names.pop(), 0, "contig1", 1, 9, "5M", *"*00A*", sep="\\t")
for name in names: print(name, 4, "*", 0, 0, "*", "*", 0, 0, "*", "*", sep="\\t")
"""


def with_script(folder, mood="fine", **entry):
    (folder / "mood").write_text(mood)
    if not (script := folder / "my tool").exists():
        script.write_text(f"#!{sys.executable}\n{SCRIPT}")
        script.chmod(0o755)
    mine = {"program": "./my tool", "align": ["{program}", "{reads}", "{options}"]}
    mine["binaries"] = []
    return experiment(folder, None, [{"tool": "mine"} | entry, "bowtie"], tools={"mine": mine})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mood", "status"),
    [("crash", "failed"), ("hang", "timeout"), ("babble", "failed"), ("forget", "failed")],
)
def test_a_failure_costs_its_cell_alone_and_is_tried_again(mood, status, tmp_path):
    cells, _, _ = sweep(with_script(tmp_path, mood, timeout=2), code=1)
    assert list(cells["status"]) == [status, "ok"]
    assert cells.loc[0, ["hit_rate", "unmapped"]].isna().all()
    assert "a last word" in (tmp_path / "out/logs/cell-0.txt").read_text()
    cells, _, computed = sweep(with_script(tmp_path, timeout=2))
    assert (computed, cells["unmapped"][0]) == (1, 100)


@pytest.mark.slow
def test_a_changed_program_is_run_again(tmp_path):
    path = with_script(tmp_path)
    assert [sweep(path)[2], sweep(path)[2]] == [2, 0]
    with (tmp_path / "my tool").open("a") as file:
        file.write("# another build\n")
    assert sweep(path)[2] == 1


@pytest.mark.slow
def test_a_tool_gets_options_as_text_and_names_that_tell_nothing(tmp_path):
    text = "$(touch x); {reads} 'a' > b"
    sweep(with_script(tmp_path, options={"--label": text, "-v": True, "-q": False}))
    arguments, names = json.loads((tmp_path / "seen.json").read_text())
    assert arguments == ["--label", text, "-v"]
    assert len(set(names)) == 100
    assert names != sorted(names)


def test_a_missing_program_is_named_before_work_starts(tmp_path):
    tools = {"new": {"like": "minimap2", "program": "minimap3"}}
    message = refused("sweep", experiment(tmp_path, None, [{"tool": "new"}], tools=tools))
    assert all(word in message for word in ["e.yaml, line", "minimap3", "apt-get install"])


@pytest.mark.parametrize(
    ("align", "words"),
    [("cat {reads}", "list"), (["cat", "{raeds}"], "'reads'"), (["cat", "{reads}", "|"], "shell")],
)
def test_a_bad_definition_is_named(align, words, tmp_path):
    tools = {"mine": {"program": "cat", "align": align}}
    assert words in refused("sweep", experiment(tmp_path, None, [{"tool": "mine"}], tools=tools))


@pytest.mark.slow
def test_a_tools_ignored_cigars_are_told_of(tmp_path):
    path = with_script(tmp_path, "misfit")
    words = "1 of 100 records have CIGARs that do not fit"
    assert words in cli("sweep", path, "-o", tmp_path / "out", "-j", 1).err
    assert words in (tmp_path / "out/report.html").read_text()
    assert [words in str(remarks) for remarks in sweep(path)[0]["remarks"]] == [True, False]

import csv
import html
import json
import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from alignbench_core.errors import InputError
from reports import style, sweep
from reports.analysis.findings import analyse
from reports.analysis.results import Results
from reports.build import build_report
from reports.figures import canvas
from reports.sections import mapq
from reports.text import merged
from tests.reports.synthetic import Data, Setting, write_folder

RIVALS = [
    Setting("slow 1.0", 0.0, seconds=1e-2),
    Setting("quick 1.0", 0.002, seconds=1e-3),
    Setting("sloppy (built-in)", 0.2, seconds=1e-4),
]
pytestmark = pytest.mark.drawn


def text_of(page):
    body = re.sub(r"<(script|style)[^<]*(?:<(?!/\1>)[^<]*)*</\1>", "", page.read_text())
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", body)).split())


@pytest.fixture(autouse=True)
def saved_figures(monkeypatch):
    """The starts of their names. Figures take nearly all of a report's time, so at first none."""
    starts, every = [], sweep._figures

    def chosen(found):
        return [one for one in every(found) if one.name.startswith(tuple(starts))] if starts else []

    monkeypatch.setattr(sweep, "_figures", chosen)
    return starts


def report(folder, datasets, settings=RIVALS, **options):
    cells, _ = write_folder(folder, datasets, settings, **options)
    return text_of(build_report(folder)), cells


def answer_in(folder):
    (answer,) = json.loads((folder / "answer.json").read_text())
    return answer


def test_what_is_not_shown_is_undecided_and_is_said_first(tmp_path):
    text, _ = report(tmp_path, [Data("one", reads=1000, repeats=0)])
    answer = answer_in(tmp_path)
    assert (answer["best"], answer["fastest"], answer["settled"]) == ("slow 1.0", "slow 1.0", False)
    assert (answer["as_good"], answer["undecided"]) == ([], ["quick 1.0"])
    assert (answer["worse"], answer["command"]) == (["sloppy (built-in)"], ["run slow 1.0"])
    assert re.match(
        r"Undecided: quick 1.0 could be up to [\d.]+ points worse", answer["caveats"][0]
    )
    assert any("reads a cell (set reads) would settle it" in one for one in answer["caveats"])
    assert "Undecided: slow 1.0 leads" in text
    assert not re.search(r"\b(tie|tied|no worse)\b", text)
    for absent in ("Winner map", "belong nowhere", "Head to head", "Unfinished cells"):
        assert absent not in text


@pytest.mark.slow
def test_enough_reads_settle_it(tmp_path):
    text, _ = report(tmp_path, [Data("one", reads=40_000)])
    assert answer_in(tmp_path)["worse"] == ["quick 1.0", "sloppy (built-in)"]
    assert "slow 1.0 is the best, ranked by fair hit rate. This is settled" in text


def test_a_wide_margin_makes_a_faster_setting_as_good(tmp_path):
    margins = {"hit_rate": 0.05, "confident_hit_rate": 0.1, "confident_error_rate": 0.05}
    text, _ = report(tmp_path, [Data("one", reads=1000, repeats=0)], margins=margins)
    answer = answer_in(tmp_path)
    assert (answer["fastest"], answer["settled"]) == ("quick 1.0", True)
    assert "quick 1.0 is the fastest setting shown to be as good as slow 1.0" in text


def test_a_remark_on_several_settings_and_data_sets_is_said_once():
    slow = "it waited for a core"
    remarks = [f"{label}: {slow}" for label in "ab"]
    found = merged([("x", "ab", [*remarks, "x is odd"]), ("y", "ab", remarks[:1])])
    assert found == [f"x and y: a and b: {slow}", "x: x is odd"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("axes", "figure"),
    [
        ({"x": [1, 2, 4]}, "d-by-x"),
        ({"x": [1, 2], "kind": ["a", "b"]}, "d-hit-rate"),
        ({"x": [1, 2], "y": [1, 2], "z": [True, False]}, "d-hit-rate"),
    ],
)
def test_figures_follow_the_axes(axes, figure, tmp_path, saved_figures):
    saved_figures.append(figure)
    write_folder(tmp_path, [Data("d", axes, reads=30)], RIVALS[1:])
    build_report(tmp_path)
    assert {path.suffix for path in tmp_path.glob(f"figures/{figure}*")} == {".png", ".svg", ".csv"}


@pytest.mark.slow
def test_a_figure_comes_with_its_numbers_and_can_go_without_its_title(
    tmp_path, all_kinds, monkeypatch, saved_figures
):
    saved_figures += ["d-ranking", "d-mapq"]
    monkeypatch.setattr(canvas, "KINDS", all_kinds)
    cells, _ = write_folder(tmp_path, [Data("d")], RIVALS)
    for titles in (True, False):
        build_report(tmp_path, titles=titles)
        assert ("of each setting" in (tmp_path / "figures/d-ranking.svg").read_text()) == titles
    assert (tmp_path / "figures/d-mapq.pdf").read_bytes().startswith(b"%PDF")
    drawn = (
        pd.read_csv(tmp_path / "figures/d-ranking.csv").set_index("setting").loc[cells["setting"]]
    )
    for name in ("hit_rate", "hit_rate_low", "hit_rate_high", "cpu_seconds_per_read"):
        assert list(drawn[name]) == pytest.approx(list(cells[name]))


def test_a_pooled_time_is_judged_by_its_total(tmp_path):
    short = {"timing_reliable": False}
    settings = [Setting("many", 0, 1e-5, columns=short), Setting("few", 0, 1e-7, columns=short)]
    write_folder(tmp_path, [Data("d", {"x": [1, 2, 3, 4]})], settings)
    (findings,) = analyse(Results(tmp_path))
    assert {one.label: one.rough_time for one in findings.standings} == {"many": False, "few": True}


@pytest.mark.slow
def test_a_built_in_timed_without_reading_and_writing_is_said_to_be(tmp_path, saved_figures):
    saved_figures += ["d-ranking", "d-pareto"]
    text, _ = report(
        tmp_path,
        [Data("d", repeats=0)],
        [RIVALS[0], Setting("b (built-in)", 0.01, seconds=1.37e-3)],
    )
    assert text.count("and a built-in's here does not") == 1
    for name in ("ranking", "pareto"):
        assert "built-ins" in (tmp_path / f"figures/d-{name}.svg").read_text()
    assert "writing SAM" in (tmp_path / "answer.json").read_text()


def test_every_setting_has_its_own_colour_and_a_covered_line_is_widened():
    cells = pd.DataFrame({"setting": map(str, range(60)), "method": ["a", "b"] * 30})
    assert len({look.colour for look in style.looks(cells).values()}) == 60
    x = np.arange(4.0)
    assert list(style.emphasis([(x, x), (x, 9 - x), (x, x + 1e-4), (x, x)])) == [3, 1, 2, 1]
    assert list(style.emphasis([(x, x), (x, np.minimum(x, 1))])) == [2, 1]


@pytest.mark.parametrize("ends", [(1.1, 1.9), (3, 13), (2.5, 900), (0.02, 4e6)])
def test_a_log_axis_has_enough_ticks(ends):
    panel = canvas.new_figure("", 2).subplots()
    panel.set(xscale="log", xlim=ends)
    canvas.plain_log_ticks(panel.xaxis)
    assert 4 <= sum(ends[0] <= tick <= ends[1] for tick in panel.get_xticks()) <= 8


@pytest.mark.slow
@pytest.mark.parametrize("end", [0.001, 0.01, 150, 200_000])
@pytest.mark.parametrize("inches", [1.9, 2.3, 2.6, 4])
def test_tick_labels_do_not_touch(end, inches):
    with canvas.paper_style():
        panel = canvas.new_figure("", 2, inches).subplots()
        panel.plot([0, end], [99, 99.5])
        canvas.render(panel.figure, "png")
        renderer = FigureCanvasAgg(panel.figure).get_renderer()
        shown = [one for one in panel.get_xticklabels() if 0 <= one.get_position()[0] <= end]
        boxes = [one.get_window_extent(renderer) for one in shown]
    assert len(boxes) >= 3
    assert all(left.x1 + 3 < right.x0 for left, right in pairwise(boxes))


def test_unfinished_cells_are_told_and_rank_nowhere(tmp_path):
    broken = Setting("broken 1.0", 0, statuses={0: "failed", 1: "pending"})
    text, _ = report(tmp_path, [Data("d", {"x": [1, 2, 3]})], [broken, *RIVALS[1:]])
    assert all(
        words in text for words in ["(partial)", "Unfinished cells", "broken 1.0 is not ranked"]
    )
    assert "broken 1.0" in answer_in(tmp_path)["undecided"]


def test_times_from_different_machines_bring_a_warning(tmp_path):
    elsewhere = Setting("remote 1.0", 0.1, columns={"hardware": "Another CPU"})
    assert "different hardware" in report(tmp_path, [Data("d")], [RIVALS[0], elsewhere])[0]


@pytest.mark.slow
def test_names_stay_text_in_the_csv_and_the_figures(tmp_path, saved_figures):
    saved_figures.append("")
    name = '=SUM(1) "$x^{2$" <b>'
    report(tmp_path, [Data("@" + name)], [Setting(name, 0.1), RIVALS[0]])
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert (row["setting"], row["dataset"]) == (f"'{name}", f"'@{name}")
    assert name in html.unescape(next(tmp_path.glob("figures/*ranking.svg")).read_text())


def test_a_change_is_new_minus_old(tmp_path):
    (old, before), (new, after) = (
        write_folder(tmp_path / name, [Data("d", reads=500)], [Setting("tool 1.0", *own)])
        for name, own in (("old", (0.01, 1e-4)), ("new", (0.2, 3e-4)))
    )
    was, now = (reads["outcome"].isin(["correct", "equivalent"]) for reads in (before, after))
    text = text_of(build_report(tmp_path / "old", tmp_path / "new"))
    drop = f"{100 * (was.mean() - now.mean()):.2f}"
    assert "From old to new" in text
    assert f"Worse: against old, for tool 1.0 on d, new is worse on fair hit rate by {drop}" in text
    rates = f"{old['fair_hit_rate'][0]:.2%} {new['fair_hit_rate'][0]:.2%}"
    assert re.search(f"Fair hit rate, old ?Fair hit rate, new.* {rates} −{drop}", text)
    assert f"worse {(now & ~was).sum()} {(was & ~now).sum()} 100 µs 300" in text.replace(
        "\xa0", " "
    )


def test_a_setting_that_only_one_run_has_is_named(tmp_path):
    write_folder(tmp_path / "old", [Data("d")], RIVALS[:2])
    write_folder(tmp_path / "new", [Data("d")], RIVALS[:1])
    text = text_of(build_report(tmp_path / "old", tmp_path / "new"))
    assert "only in old, so quick 1.0 could not be compared" in text


def test_mapq_bands_without_an_error_are_drawn_as_the_best(tmp_path):
    write_folder(tmp_path, [Data("d", repeats=0)], [Setting("right", 0), Setting("sloppy", 0.9)])
    (group,) = mapq.mapping_quality(analyse(Results(tmp_path))).blocks
    curves, calibration = (chart.data["views"][0] for chart in group.blocks)
    marks = {one["name"]: one for one in calibration["traces"] if one["mode"] == "markers"}
    up, across = calibration["layout"]["yaxis"], curves["layout"]["xaxis"]
    assert set(marks["right"]["y"]) == {up["tickvals"][-1]}
    assert (up["ticktext"][-1], across["ticktext"][0]) == ("no error", "none")
    wrong, seen = re.search(r"observed: (\d+) of (\d+)", marks["sloppy"]["hovertext"][0]).groups()
    assert 10 ** (-marks["sloppy"]["y"][0] / 10) == pytest.approx(int(wrong) / int(seen))
    assert list(curves["traces"][0]["x"]) == across["tickvals"][:1]


@pytest.mark.parametrize("name", ["results.parquet", "reads/part-1.parquet"])
def test_a_damaged_file_is_named(name, tmp_path):
    write_folder(tmp_path, [Data("d")], RIVALS)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-100])
    with pytest.raises(InputError, match=name):
        build_report(tmp_path)


def test_a_newer_format_is_named(tmp_path):
    write_folder(tmp_path, [Data("d")], RIVALS)
    table = pq.read_table(tmp_path / "results.parquet")
    about = json.dumps({"format_version": 99})
    pq.write_table(
        table.replace_schema_metadata({"alignbench": about}), tmp_path / "results.parquet"
    )
    with pytest.raises(InputError, match=r"results\.parquet.*newer"):
        build_report(tmp_path)

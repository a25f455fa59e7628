"""From a result folder to its report."""

from pathlib import Path

from alignbench_core.errors import InputError
from alignbench_core.results import written
from alignbench_core.results.layout import (
    ANSWER,
    COUNTS,
    DOT_PLOTS,
    RESULTS,
    STRATA,
    TERMINAL,
    TRIALS,
)
from alignbench_core.results.written import read_files
from alignbench_core.storage.files import write_bytes
from reports.analysis.findings import Findings, analyse
from reports.analysis.results import Results
from reports.analysis.strata import stratified
from reports.answer import answer_json, answers_of
from reports.domain import DOMAINS
from reports.output import Output, fingerprint
from reports.terminal import is_current, terminal_json

REPORT = "report.html"
COMPARISON = "comparison.html"


def build_report(
    folder: Path,
    beside: Path | None = None,
    between: tuple[str, str] | None = None,
    titles: bool = True,
) -> Path:
    """Bring the folder's report.html, figures, tables and answer up to date, and return the page.

    With `beside` or `between`, write only the folder's comparison.html, which shows what changed
    from the folder to that one, or from one setting to the other. Raises InputError if a file is
    missing, damaged or of a newer format.
    """
    folder = Path(folder)
    # The drawing libraries load slowly, so they are imported only when there is work for them.
    if beside is not None or between is not None:
        if not titles:
            raise InputError("--no-titles is for one folder's figures, and a comparison saves none")
        return _build_comparison(folder, beside, between)

    optional = [path for name in (DOT_PLOTS, TRIALS, COUNTS) for path in folder.glob(name)]
    inputs = fingerprint([folder / RESULTS, *read_files(folder), *optional], titles, DOMAINS.loaded)
    if not (output := Output(folder, written.REPORT)).is_made_from(inputs):
        results = Results(folder)
        found = analyse(results)
        _write_strata(output, found)
        output.write(TERMINAL, terminal_json(found, answers := answers_of(results, found)))
        output.write(ANSWER, answer_json(results, answers))
        from reports.sweep import sweep_page

        output.write(REPORT, sweep_page(results, found, answers, output, titles))
        output.finish(inputs)
    return folder / REPORT


def _build_comparison(folder: Path, beside: Path | None, between: tuple[str, str] | None) -> Path:
    from reports.comparison.folders import comparison_page
    from reports.comparison.settings import CSV, between_page

    old, output = Results(folder), Output(folder, written.COMPARISON)
    new = old if beside is None else Results(Path(beside))
    if between is None:
        page = comparison_page(old, new)
    else:
        page, reads = between_page(old, new, between)
        output.write(CSV, reads)
    output.write(COMPARISON, page)
    output.finish()
    return folder / COMPARISON


def _write_strata(output: Output, found: list[Findings]) -> None:
    if content := stratified(found).parquet:
        output.write(STRATA, content)


def write_answer(folder: Path) -> None:
    """Write answer.json alone, unless it is up to date: new results take the old one away."""
    is_there = all((folder / name).exists() for name in (ANSWER, TERMINAL))
    if not (is_there and is_current((folder / TERMINAL).read_bytes())):
        found = analyse(results := Results(folder))
        _write_strata(Output(folder, written.BY_STRATUM), found)
        write_bytes(folder / TERMINAL, terminal_json(found, answers := answers_of(results, found)))
        write_bytes(folder / ANSWER, answer_json(results, answers))

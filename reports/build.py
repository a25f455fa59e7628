"""From a result folder to its report."""

from pathlib import Path

from alignbench_core.measures.schema import DOT_PLOTS, RESULTS
from alignbench_core.runtime.files import write_bytes
from reports.analysis.results import Results, read_files
from reports.output import Output, fingerprint

REPORT = "report.html"
COMPARISON = "comparison.html"


def build_report(folder: Path, beside: Path | None = None) -> Path:
    """Bring the folder's report.html, figures and tables up to date, and return the page.

    With `beside`, write only the folder's comparison.html, which shows what changed from the folder
    to that one. Raises InputError if a file is missing, damaged or of a newer format.
    """
    folder = Path(folder)
    # The drawing libraries load slowly, so they are imported only when there is work for them.
    if beside is not None:
        from reports.page.comparison import comparison_page

        page = comparison_page(Results(folder), Results(Path(beside)))
        write_bytes(folder / COMPARISON, page)
        return folder / COMPARISON

    inputs = [folder / RESULTS, *read_files(folder), *folder.glob(DOT_PLOTS)]
    output = Output(folder, fingerprint(inputs))
    if not output.up_to_date():
        results = Results(folder)
        from reports.page.sweep import sweep_page

        output.write(REPORT, sweep_page(results, output))
        output.finish()
    return folder / REPORT

"""What one kind of experiment adds to the report. Its measures are declared in the core."""

from collections.abc import Iterable

from alignbench_core.measures.declarations import Measure
from alignbench_core.registry import Registry
from reports.analysis.findings import Findings
from reports.analysis.results import Results
from reports.output import Drawing
from reports.page.blocks import Section


class DomainReport:
    """Each method is asked of every domain, and by default adds nothing.

    `answer.json` needs the domains and no drawing, so they import Matplotlib only to draw.
    """

    def caveats(self, findings: Findings) -> Iterable[str]:
        """For the answer of a data set that has ranked settings."""
        return ()

    def notes(self, findings: Findings) -> Iterable[str]:
        """What the page says below an answer. One that is also a caveat is said once."""
        return ()

    def explains_lack(self, findings: Findings, setting: int, measure: Measure) -> bool:
        """Whether its caveats already tell why a setting lacks a deciding measure."""
        return False

    def figures(self, findings: Findings) -> Iterable[Drawing]:
        """Those of one data set, whose name is put before theirs."""
        return ()

    def joint_figures(self, found: list[Findings]) -> Iterable[Drawing]:
        """Those that take several data sets."""
        return ()

    def sections(self, found: list[Findings]) -> Iterable[Section]:
        """They follow the ranking."""
        return ()

    def methods(self, results: Results) -> Iterable[str]:
        """Its sentences in the paragraph for a paper."""
        return ()


DOMAINS: Registry[DomainReport] = Registry(
    "report",
    {
        "real_reads": "reports.domains.real_reads:RealReadsReport",
        "rna": "reports.domains.rna:RnaReport",
        "structural": "reports.domains.structural:StructuralReport",
        "calls": "reports.domains.calls:CallsReport",
        "alleles": "reports.domains.alleles:AllelesReport",
    },
)
"""In the order in which the report has them."""

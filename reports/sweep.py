"""The report of one sweep: its figures, its tables, and the order of its sections."""

from collections.abc import Iterator

from reports.analysis.findings import Findings
from reports.analysis.results import Results
from reports.answer import Answer
from reports.domain import DOMAINS
from reports.figures import canvas
from reports.output import Drawing, Output, csv_bytes, slug
from reports.page import blocks
from reports.page.blocks import Download, Section
from reports.sections import (
    agreement,
    answer,
    costs,
    grids,
    long_reads,
    mapq,
    outcomes,
    parameters,
    people,
    pipelines,
    ranking,
    record,
    strata,
    trials,
    two_settings,
)


def _figures(found: list[Findings]) -> Iterator[Drawing]:
    """All but the dot plots. They follow from whatever axes and measures each data set has."""
    makers = [ranking.figures, pipelines.figures, strata.figures, mapq.figures]
    makers += [parameters.figures, long_reads.figures]
    for findings in found:
        for figures in (*makers, *(domain.figures for domain in DOMAINS.loaded), grids.figures):
            for drawing in figures(findings):
                yield drawing._replace(name=f"{slug(findings.dataset.name)}-{drawing.name}")
    for domain in DOMAINS.loaded:
        yield from domain.joint_figures(found)
    yield from costs.memory_figure(found)


def _with_files(section: Section, files: dict[str, bytes], output: Output) -> Section:
    """Write these beside the page, and offer them at the section's end."""
    for name, content in files.items():
        output.write(name, content)
        section.blocks = [*section.blocks, Download(f"Download {name}", name, content)]
    return section


def sweep_page(
    results: Results, found: list[Findings], answers: list[Answer], output: Output, titles: bool
) -> bytes:
    """Write the files that go beside the page, and return the page."""
    dot_plots = []
    with canvas.paper_style():
        saved = [canvas.save(output, drawing, titles) for drawing in _figures(found)]
        for drawing in long_reads.dot_plot_figures(results):
            saved.append(canvas.save(output, drawing, titles))
            png = (output.folder / f"{saved[-1].stem}.png").read_bytes()
            dot_plots.append(blocks.Image(png, saved[-1].title))

    remarks = answer.remarks(results)
    beds = long_reads.bed_files(found, results.genomes)
    sections = [
        answer.answer(found, answers, len(remarks.blocks)),
        remarks,
        trials.trials(results),
        ranking.ranking(found),
        pipelines.pipelines(found),
        strata.strata(found),
        people.people(found),
        *(section for domain in DOMAINS.loaded for section in domain.sections(found)),
        two_settings.two_settings(found),
        grids.winner_map(found),
        grids.heatmap_menus(found),
        costs.speed(found),
        parameters.threads(found),
        costs.memory(found),
        mapq.mapping_quality(found),
        parameters.effects(found),
        grids.trend_charts(found),
        outcomes.outcomes(found),
        outcomes.misses(found),
        outcomes.pairs(found),
        outcomes.contaminants(found),
        long_reads.by_length(found),
        long_reads.coverage(found),
        long_reads.head_to_head(found),
        _with_files(long_reads.low_correlation(found), beds, output),
        long_reads.dot_plots(dot_plots),
        _with_files(agreement.agreement(found), agreement.disagreements(found), output),
        _with_files(record.all_cells(results), {"results.csv": csv_bytes(results.cells)}, output),
        record.unfinished(results),
        record.methods(results),
        record.files(saved),
    ]
    title = results.name + " (partial)" * bool(results.pending)
    warnings = record.warnings(results)
    return blocks.render(title, record.subtitle(results), sections, warnings, scripts=["grid.js"])

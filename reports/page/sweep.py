"""The report of one sweep: its figures, its tables, and the order of its sections."""

from reports.analysis.findings import Findings
from reports.analysis.results import Results
from reports.figures import canvas, sweep
from reports.output import Output, csv_bytes
from reports.page import blocks
from reports.page.sections import (
    answer,
    costs,
    grids,
    junctions,
    long_reads,
    outcomes,
    quality,
    ranking,
    real_reads,
    realism,
    record,
    trials,
    two_settings,
    variants,
)


def sweep_page(results: Results, found: list[Findings], output: Output, titles: bool) -> bytes:
    """Write the files that go beside the page, and return the page."""
    dot_plots = []
    with canvas.paper_style():
        saved = [canvas.save(output, drawing, titles) for drawing in sweep.figures(found)]
        for drawing in sweep.dot_plots(results):
            saved.append(canvas.save(output, drawing, titles))
            png = (output.folder / f"{saved[-1].stem}.png").read_bytes()
            dot_plots.append(blocks.Image(png, saved[-1].title))

    beds = long_reads.bed_files(found, results.genomes)
    tables = {
        record.CSV: csv_bytes(results.cells),
        real_reads.CSV: real_reads.disagreements(found),
        **beds,
    }
    for name, content in tables.items():
        if content:
            output.write(name, content)

    sections = [
        trials.trials(results),
        answer.answer(results, found),
        ranking.ranking(found),
        realism.realism(found),
        junctions.junctions(found),
        variants.variant_calls(found),
        variants.reference_bias(found),
        two_settings.two_settings(found),
        grids.winner_map(found),
        grids.heatmaps(found),
        costs.speed(found),
        costs.threads(found),
        costs.memory(found),
        quality.mapping_quality(found),
        costs.parameters(found),
        grids.trends(found),
        outcomes.outcomes(found),
        outcomes.misses(found),
        outcomes.pairs(found),
        outcomes.contaminants(found),
        long_reads.by_length(found),
        long_reads.coverage(found),
        long_reads.head_to_head(found),
        long_reads.low_correlation(found, beds),
        long_reads.dot_plots(dot_plots),
        real_reads.agreement(found, tables[real_reads.CSV]),
        record.all_cells(results, tables[record.CSV]),
        record.unfinished(results),
        record.methods(results),
        record.files(saved),
    ]
    title = results.name + " (partial)" * bool(results.pending)
    warnings = record.warnings(results)
    return blocks.render(title, record.subtitle(results), sections, warnings, scripts=["grid.js"])

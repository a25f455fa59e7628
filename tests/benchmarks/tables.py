"""The tables in the manual's pages on performance, which the benchmarks bring up to date.

Each subject's tables stand between `<!-- bench SUBJECT -->` and `<!-- end -->`. A row that was not
run stays, under the machine that measured it.
"""

import re


def line(cells):
    return f"| {' | '.join(cells)} |"


def rewrite(page, subject, about, rows):
    """`rows` are dicts, whose keys are the header and whose first value names the row."""
    block = re.compile(rf"(?s)(?<=<!-- bench {subject} -->\n).*?(?=<!-- end -->)")
    if not (found := block.search(text := page.read_text())):
        return
    new = {next(iter(row.values())): row for row in rows}
    tables = {}
    for part in re.split(r"(?m)^(?=Measured on )", found[0])[1:]:
        title, _, header, _, *lines = part.strip().splitlines()
        header, *old = ([cell.strip() for cell in one.split("|")[1:-1]] for one in [header, *lines])
        kept = (cells for cells in old if title == about or cells[0] not in new)
        tables[title] = {cells[0]: dict(zip(header, cells)) for cells in kept}
    tables[about] = tables.get(about, {}) | new
    parts = [_table(title, rows[0], list(own.values())) for title, own in tables.items() if own]
    page.write_text(text[: found.start()] + "\n".join([*parts, ""]) + text[found.end() :])


def _table(title, first_columns, rows):
    header = list(dict.fromkeys(key for row in [first_columns, *rows] for key in row))
    header = [key for key in header if any(row.get(key) for row in rows)]
    body = (line([row.get(key, "") for key in header]) for row in rows)
    return "\n".join([title, "", line(header), "|---" * len(header) + "|", *body, ""])

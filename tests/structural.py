"""Structural variants as callers write them, and what Truvari makes of two such files."""

import json
import shutil

import numpy as np

from tests.support import need
from tests.variants import shell

BENCH = "truvari bench --passonly --dup-to-ins --pctseq 0"
NARROW = "-r 50,50 -g 200 -z 50"
"""With these, minimap2 splits a read where it would have written a long gap."""
HEADER = """##fileformat=VCFv4.2
##FILTER=<ID=LowQual,Description="">
##INFO=<ID=SVTYPE,Number=1,Type=String,Description="">
##INFO=<ID=SVLEN,Number=1,Type=Integer,Description="">
##INFO=<ID=END,Number=1,Type=Integer,Description="">
##INFO=<ID=CIPOS,Number=2,Type=Integer,Description="">
##INFO=<ID=CIEND,Number=2,Type=Integer,Description="">
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
{}#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tme
"""


def indexed(folder, name):
    shell(
        f"bcftools sort -Oz -o {name}.sorted.gz {name} && bcftools index -f {name}.sorted.gz",
        folder,
    )
    return f"{name}.sorted.gz"


def truvari(folder, truth, calls, bed=None):
    """Its true, false and missed counts, and its whole summary. The files are indexed."""
    need("truvari")
    shutil.rmtree(folder / "bench", ignore_errors=True)
    shell(f"{BENCH} -b {truth} -c {calls} -o bench" + f" --includebed {bed}" * bool(bed), folder)
    summary = json.loads((folder / "bench/summary.json").read_text())
    assert summary["TP-base"] == summary["TP-comp"]
    return [summary[key] for key in ("TP-base", "FP", "FN")], summary


def write_truth_and_calls(folder, reference, count, seed):
    """Calls that err in every way and have every spelling, on both sides of each limit."""
    rng, truth, calls = np.random.default_rng(seed), [], []
    for _ in range(count):
        number = rng.integers(len(reference.names))
        size = int(min(25 * (1 + rng.pareto(0.6)), 70_000)) + int(rng.integers(40))
        position = int(rng.integers(1000, reference.lengths[number] - 2 * size - 1000))
        kind, contig = (
            rng.choice(["DEL", "DEL", "INS", "INS", "DUP", "INV"]),
            reference.names[number],
        )
        truth.append(_record(rng, contig, position, kind, size, ["0/1", "1|1", "1|0"]))
        for _ in range(rng.choice(3, p=[0.1, 0.75, 0.15])):
            at = position + int(rng.choice([0, rng.integers(-90, 90), rng.integers(-700, 700)]))
            own = kind if rng.random() < 0.85 else rng.choice(["DEL", "INS", "DUP", "INV"])
            length = round(size * rng.choice([1, 1, rng.uniform(0.6, 1.5)]))
            calls.append(_record(rng, contig, at, own, length, ["0/1", "1/1", "0/0", "./."]))
    contigs = zip(reference.names, reference.lengths)
    header = HEADER.format("".join(f"##contig=<ID={n},length={size}>\n" for n, size in contigs))
    for name, records in (("truth.vcf", truth), ("calls.vcf", calls)):
        lines = ("\t".join(map(str, record)) + "\n" for record in sorted(records))
        (folder / name).write_text(header + "".join(lines))


def _record(rng, contig, position, kind, size, genotypes):
    end, chance = position + size * (kind != "INS"), rng.random()
    info = [f"SVTYPE={kind}", f"SVLEN={-size if kind == 'DEL' else size}", f"END={end}"]
    info = [one for one in info if rng.random() < 0.8]
    info += [f"CIPOS=-{size % 90},{size % 90}", f"CIEND=0,{size % 70}"] * (rng.random() < 0.2)
    ref, alt = "N", f"<{kind}>"
    if chance < 0.1:
        joins = [
            f"N[{contig}:{end}[",
            f"]{contig}:{end}]N",
            f"N]{contig}:{end}]",
            f"[{contig}:{end}[N",
        ]
        alt, info = rng.choice([*joins, "N."]), [one for one in info if one.startswith("CI")]
    elif chance < 0.6 and kind in ("DEL", "INS") and size < 3000:
        ref, alt = ("N" * (1 + size), "N")[:: 1 if kind == "DEL" else -1]
    filters = rng.choice(["PASS", ".", "LowQual"], p=[0.8, 0.12, 0.08])
    return (
        contig,
        position,
        ".",
        ref,
        alt,
        30,
        filters,
        ";".join(info) or ".",
        "GT",
        rng.choice(genotypes),
    )

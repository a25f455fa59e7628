import numpy as np
import pytest

from alignbench_core.sequences import alphabet
from contigs.genes.accuracy import accuracy
from contigs.genes.annotation import gff3, read_annotation
from contigs.genes.gene import Gene
from contigs.genes.graph import OrfGraph, Weights, best_windows, heaviest_path
from contigs.genes.search import heaviest_set, long_orfs
from contigs.parameters import SupportParams
from contigs.support import summary, support
from tests.contigs.cases import GENBANK, mutated, named
from tests.support import random_dna, reverse_complement

STOPS = ("TAA", "TAG", "TGA")


def all_genes(text, at, exons=()):
    """Every chain of exons from `at` on that spells a gene, by trying them all."""
    for end in range(at + 3, len(text) + 1):
        chain = (*exons, (at, end))
        spliced = "".join(text[a:b] for a, b in chain)
        if any(spliced[k : k + 3] in STOPS for k in range(0, len(spliced), 3)):
            if (
                text[end - 3 : end] in STOPS
                and len(spliced) % 3 == 0
                and not any(spliced[k : k + 3] in STOPS for k in range(0, len(spliced) - 3, 3))
            ):
                yield chain
            return
        if text[end : end + 2] == "GT":
            for after in range(end + 4, len(text)):
                if text[after - 2 : after] == "AG":
                    yield from all_genes(text, after, chain)


def weight_of(chain, weights):
    total, used, table = weights.start[chain[0][0]], 0, len(weights.intron) - 1
    for number, (start, end) in enumerate(chain):
        total += weights.coding[(start - used) % 3, start:end].sum()
        used += end - start
        if number:
            length = start - (donor := chain[number - 1][1])
            total += (
                weights.donor[donor] + weights.acceptor[start] + weights.intron[min(length, table)]
            )
            total += weights.intron_slope * max(0, length - table)
    return total


@pytest.mark.slow
@pytest.mark.parametrize("introns", [True, False])
def test_the_heaviest_paths_equal_exhaustive_enumeration(introns, rng):
    words, spliced = ["GT", "AG", "ATG", "TA", "T", "A", "G", "C", "CC", "TGA"], 0
    for _ in range(150):
        text = "ATG" + "".join(rng.choice(words, 28))
        intron = np.append([-np.inf] * 4, rng.normal(size=8)) if introns else np.zeros(0)
        weights = Weights(
            rng.normal(size=(3, len(text))), *rng.normal(size=(3, len(text))), intron, -0.1
        )
        best = {}
        for start in (at for at in range(len(text)) if text.startswith("ATG", at)):
            for chain in all_genes(text, start):
                if introns or len(chain) == 1:
                    window, found = (start, chain[-1][1]), (weight_of(chain, weights), list(chain))
                    best[window] = max(best.get(window, found), found)
        graph = OrfGraph.of(alphabet.encode(text), weights)
        for end in range(6, len(text) + 1):
            weight, exons = best.get((0, end), (-np.inf, []))
            assert heaviest_path(graph, 0, end) == (pytest.approx(weight), exons)
            spliced += len(exons) > 2
        fitting = [(a, b, weight) for (a, b), (weight, _) in best.items() if 9 <= b - a <= 40]
        ours = best_windows(graph, len(text), 9, 40, 0.0).tolist()
        assert [w[:2] for w in heaviest_set(ours, 0, 0)] == [
            w[:2] for w in heaviest_set(fitting, 0, 0)
        ]
    assert spliced > 20 or not introns


def test_the_heaviest_set_equals_exhaustive_enumeration(rng):
    for _ in range(30):
        windows = sorted((a, a + rng.integers(6, 30), rng.random()) for a in rng.integers(0, 80, 8))
        subsets = ([w for n, w in enumerate(windows) if bits >> n & 1] for bits in range(256))
        fitting = [s for s in subsets if all(a[1] - b[0] <= 2 for a, b in zip(s, s[1:]))]  # noqa: RUF007
        assert heaviest_set(windows, 0.2, 2) == max(
            fitting, key=lambda s: sum(w[2] - 0.2 for w in s)
        )


def test_long_orfs_of_both_strands_hold_no_n():
    orf = "ATG" + "GCC" * 40 + "TAA"
    genes = long_orfs(
        named([f"C{orf}CC{reverse_complement(orf)}{orf.replace('GCC', 'GNC', 1)}"]), 120
    )
    assert genes == [Gene("s0", False, ((1, 127),)), Gene("s0", True, ((129, 255),))]


def test_gff3_reads_back_and_has_phases(tmp_path):
    genes = [Gene("a;b c", True, ((0, 5), (20, 30))), Gene("a;b c", False, ((40, 44), (50, 55)))]
    text = gff3(genes, named(["A"]))
    (tmp_path / "g.gff3").write_text(text)
    assert read_annotation(tmp_path / "g.gff3").genes == genes
    assert [line.split("\t")[7] for line in text.splitlines() if "\tCDS\t" in line] == list("2002")


def test_genbank_genes_gain_a_stop_codon_that_was_left_out(tmp_path):
    (tmp_path / "g.gb").write_text(GENBANK)
    found = read_annotation(tmp_path / "g.gb")
    spliced = [gene.spliced(found.sequences.contig(0)) for gene in found.on(found.sequences)]
    assert list(map(alphabet.decode, spliced)) == ["ATGAAACCCTAA", "ATGGAATAA"]


def test_accuracy_at_each_level():
    known = [Gene("a", False, ((0, 30), (50, 80))), Gene("a", True, ((100, 130),))]
    found = [Gene("a", False, ((15, 30), (50, 80))), Gene("a", False, ((100, 130),))]
    table = accuracy(found, known).set_index("level")
    assert table["shared"].to_dict() == {"nucleotide": 45, "exon": 1, "gene": 0, "stop": 1}
    assert table.loc["nucleotide", ["sensitivity", "precision"]].tolist() == [45 / 90, 45 / 75]


def test_the_worked_example_of_support():
    scores = [200, 195, 195, 195, 195, 189, 189, 113, 300, 50, 50, 50, 50]
    hits, on_genes, share, best, mean = summary(scores, [True] * 8 + [False] * 5)
    assert (hits, on_genes, round(100 * share), best, round(mean)) == (13, 8, 62, 200, 184)


def test_support_counts_each_sequence_of_the_database_once(rng):
    gene, lone = random_dna(rng, 300), random_dna(rng, 300)
    database = named([gene + gene, mutated(rng, gene, 0.05), random_dna(rng, 500), gene[:100]])
    table = support(named([gene, lone]), database, 3, SupportParams())
    assert table.iloc[0, 1:5].tolist() == [3, 2, 2 / 3, 300]
    assert table["hits"][1] == 0

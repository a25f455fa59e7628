import gzip
from unittest import mock

import pytest

from alignbench_core.errors import InputError
from alignbench_core.formats.bed import bed_text, read_regions
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.vcf.reader import FILTERED, read_vcf
from alignbench_core.sequences.reference import Reference
from tests.support import need
from tests.variants import edits_of, shell, write_vcf

REFERENCE = Reference.from_strings({"20": "ACGTTGCAAGGCTTAN", "HLA-A*01:01": "GATTACA"})
RECORDS = ("20 2 C T,CAA 0/0 1|2", "20 7 CAA C 0/1 0|0", "HLA-A*01:01 1 G T 0/0 1|1")


def described(path, name=None):
    variants, ploidy, counts = read_vcf(path, REFERENCE, name)
    return edits_of(variants), variants.rows["haplotypes"].tolist(), ploidy, dict(counts)


SAVED = {
    "as it is": lambda text: text.encode(),
    "CRLF with a mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode(),
    "spaces": lambda text: text.replace("\t", "  ").encode(),
    "trailing spaces": lambda text: text.replace("\n", " \n").encode(),
    "lower case": lambda text: text.replace("CAA", "caa").encode(),
    "by a spreadsheet": lambda text: (
        text.replace("T,CAA", '"T,CAA"').replace("\n", "\t\n").encode()
    ),
}
EXPECTED = [(1, 2, "T"), (2, 2, "AA"), (16, 17, "T")], [1, 2, 3], 2, {}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_person_reads_the_same_however_the_file_was_saved(save, tmp_path):
    path = write_vcf(tmp_path / "v", *RECORDS, people="you me")
    path.write_bytes(save(path.read_text()))
    assert described(path, "me") == EXPECTED


@pytest.mark.parametrize("name", ["a,b", "^me", "-", "Zoë"])
def test_a_person_may_have_any_name(name, tmp_path):
    path = write_vcf(tmp_path / "v", *(f"{one} 0/0" for one in RECORDS), people=f"you {name} me")
    assert described(path, name) == EXPECTED


@pytest.mark.slow
def test_bcf(tmp_path):
    need("bcftools")
    write_vcf(tmp_path / "v", *RECORDS, people="you me", contigs=REFERENCE.names)
    shell("bcftools view -Ob -o packed v; bcftools view -Ou -o raw v; gzip -k packed", tmp_path)
    for name in ("packed", "raw", "packed.gz"):
        assert described(tmp_path / name, "me") == EXPECTED
    (tmp_path / "cut").write_bytes((tmp_path / "raw").read_bytes()[:-9])
    with pytest.raises(InputError, match="cut off or damaged"):
        described(tmp_path / "cut", "me")


@pytest.mark.parametrize(
    ("record", "edit"),
    [
        ("<DEL> INFO=END=6", (2, 6, "")),
        ("<DEL:ME:ALU> INFO=SVTYPE=DEL;SVLEN=-4", (2, 6, "")),
        ("<CN0> INFO=CIEND=-1,1;END=6", (2, 6, "")),
        ("<INV> INFO=END=5", (2, 5, "AAC")),
        ("<DUP:TANDEM> INFO=END=5", (5, 5, "GTT")),
        ("<INS> INFO=SVINSSEQ=TTT", (2, 2, "TTT")),
    ],
)
def test_symbolic_alleles_are_written_out(record, edit, tmp_path):
    assert described(write_vcf(tmp_path / "v", f"20 2 C {record} 1")) == ([edit], [3], 1, {})


@pytest.mark.parametrize(
    ("record", "kept", "said"),
    [
        ("20 2 C C[20:9[ 0/1", 0, "unsupported"),
        ("20 2 C <CNV> 0/1", 0, "unsupported"),
        ("20 2 C <DEL> 0/1", 0, "unsupported"),
        ("20 2 C <DEL> INFO=END=99 0/1", 0, "unsupported"),
        ("20 2 C T 0/1/1", 0, "unsupported"),
        ("20 2 C <INS> INFO=SVLEN=70 0/1", 1, "random bases"),
        ("20 2 C T FILTER=LowQual 0/1", 0, "FILTER"),
        ("20 2 C T ./1", 1, "missing allele"),
        ("20 2 C T 1", 1, "haploid genotype among diploid"),
        ("21 2 C T 0/1", 0, "contigs that the reference lacks"),
        ("20 99 C T 0/1", 0, "beyond the end"),
    ],
)
def test_what_is_left_out_or_guessed_is_counted(record, kept, said, tmp_path):
    edits, _, _, counts = described(write_vcf(tmp_path / "v", record, "20 16 A C,* 1/2"))
    assert len(edits) == kept + 1
    assert [(said in words, count) for words, count in counts.items()] == [(True, 1)]


@pytest.mark.parametrize(
    ("record", "people", "name", "cause"),
    [
        ("20 2 G T 1", "me", None, "line 4: REF is 'G' at 20:2, where the reference has 'C'"),
        ("chr20 2 C T 1", "me", None, "line 4: contig 'chr20' .* which calls it '20'"),
        ("other 2 C T 1", "me", None, "line 4: contig 'other' is not in the reference"),
        ("20 99 C T 1", "me", None, "line 4: the position is not on contig '20'"),
        ("20 2 C T 1 1", "you me", None, r"holds 2 samples \(you, me\); choose one by its name"),
        ("20 2 C T 1 1", "HG1 NA2", "HG", "unknown sample 'HG'; did you mean 'HG1'"),
        ("20 2 C T 1", "you me", "me", "line 4: has 10 columns where 11 are needed"),
        ("20 2 C T 2", "me", None, "line 4: the genotype has allele 2"),
        ("20 2 C T het", "me", None, "line 4: the genotype is 'het'"),
        ("20 x C T 1", "me", None, "line 4: POS is 'x'"),
        ("20 2 C EFL 1", "me", None, "line 4: ALT is 'EFL', and not DNA"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(record, people, name, cause, tmp_path):
    with pytest.raises(InputError, match=f"^{tmp_path}/v.*{cause}"):
        described(write_vcf(tmp_path / "v", record, people=people), name)


@pytest.mark.slow
def test_what_is_cut_between_two_blocks_of_bgzip_is_refused(tmp_path):
    need("bcftools")
    write_vcf(tmp_path / "v", *RECORDS, people="you me", contigs=REFERENCE.names)
    for kind in "zb":
        shell(f"bcftools view -O{kind} v | head -c -28 > cut", tmp_path)
        with pytest.raises(InputError, match="cut: the file is cut off"):
            described(tmp_path / "cut", "me")


@pytest.mark.parametrize(
    ("records", "haplotypes"),
    [
        (["20 2 C T 1/.", "20 2 C T ./1"], [3]),
        (["20 2 C T .|1", "20 2 CG TG 1|."], [3]),
        (["20 7 CA C 1/.", "20 8 AA A ./1"], [3]),
        (["20 2 C T 1/.", "20 2 C G ./1"], [1, 2]),
    ],
)
def test_an_allele_in_two_halves_is_homozygous(records, haplotypes, tmp_path):
    _, found, _, counts = described(write_vcf(tmp_path / "v", *records))
    assert (sorted(found), bool(counts)) == (haplotypes, len(haplotypes) > 1)


@pytest.mark.parametrize(
    ("version", "record", "ends"),
    [
        ("4.4", "<DEL> INFO=END=9;SVLEN=4 1", [6]),
        ("4.5", "<DEL>,<DEL> INFO=END=9;SVLEN=3,7 1|2", [5, 9]),
        ("4.4", "<DEL>,<DEL> INFO=END=9;SVLEN=3,. 1|2", [5, 9]),
        ("4.2", "<DEL> INFO=END=9;SVLEN=-4 1", [9]),
        ("4.2", "<DEL> INFO=END=5;SVLEN=-4 1", [5]),
    ],
)
def test_from_version_4_4_on_svlen_goes_before_end(version, record, ends, tmp_path):
    path = write_vcf(tmp_path / "v", f"20 2 C {record}")
    path.write_text(path.read_text().replace("4.2", version))
    assert described(path)[0] == [(2, end, "") for end in ends]


@pytest.mark.slow
@pytest.mark.parametrize("kind", "vb")
def test_a_genotype_s_own_filter_counts_for_that_person_alone(kind, tmp_path):
    need("bcftools")
    records = "20 2 C T 0/1:PASS 0/1:q10;dp", "20 3 G T 1/1:q10 1/1:."
    text = write_vcf(tmp_path / "v", *records, people="you me", contigs=["20"]).read_text()
    declared = '##FORMAT=<ID=FT,Number=1,Type=String,Description="">\n#CHROM'
    (tmp_path / "v").write_text(text.replace("\tGT\t", "\tGT:FT\t").replace("#CHROM", declared))
    shell(f"bcftools view -O{kind} -o own v", tmp_path)
    for name, edit in ("you", (1, 2, "T")), ("me", (2, 3, "T")):
        edits, _, _, counts = described(tmp_path / "own", name)
        assert (edits, counts) == ([edit], {FILTERED: 1})


LARGE = Reference.from_strings({"1": "A" * 20_000, "2": "C" * 5000})


@pytest.mark.parametrize(
    "text",
    [
        "chrom\tstart\tend\n1\t1100\t10000\n",
        "#chrom\tchromStart\tchromEnd\n1\t1100\t1e+04\n",
        "1\t1.100E+03\t1.000E+04\n",
        "1\t1100.0\t10000.0\tmy gene\n",
        "1\t1.100000000000000000e+03\t1.00E+04\n",
        "1\t1 100\t10\N{NO-BREAK SPACE}000\n",
        '1\t"1,100"\t10,000\n',
        '"chr" "start" "end"\n"2" "1" 1100 1e+04\n',
        '"V1"\t"V2"\t"V3"\n"2"\t"1"\t1100\t1e+04\n',
        '"","chr","start","end"\n"2","1",1100,1e+04\n',
        "Panel;;\n;;\nContig;Start;End\n1;1100,0;10000\n",
        "1  1100 10000 a,b\n",
    ],
)
def test_bed_as_r_and_spreadsheets_write_it(text, tmp_path):
    (tmp_path / "r").write_text(text)
    regions, remarks = read_regions(tmp_path / "r", LARGE)
    assert (bed_text(LARGE, regions), remarks) == (b"1\t1100\t10000\n", [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\t0\t1.23E+04\n", "line 1: '1.23E.04' may have been rounded"),
        ("1\t1.000\t2000\n", "line 1: '1.000' may be 1 or 1000"),
        ("1\t10.5\t2000\n", "line 1: expected a position in BED, not '10.5'"),
        ("1\t1 10\t2000\n", "line 1: expected a position"),
        ("1\t5\t9\nchrom\tstart\tend\n", "line 2: expected a position"),
        ("1\t5\t9\n1\t5\n", "line 2: expected BED's contig, start and end"),
        ("1\tNA\tNA\n1\t5\t9\n", "line 1: expected a position"),
    ],
)
def test_a_position_that_is_doubtful_is_refused(text, cause, tmp_path):
    (tmp_path / "r").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_regions(tmp_path / "r", LARGE)


@pytest.mark.parametrize(("header", "searches"), [("", 0), ("track name=mine\n", 1)])
def test_absent_contigs_are_searched_for_once(header, searches, tmp_path):
    """A plain file is read at one go, and any other line by line."""
    lines = [header, *(f"other{n}\t0\t9\n" for n in range(99)), "1\t0\t9\n"]
    (tmp_path / "r").write_text("".join(lines))
    with mock.patch.object(Contigs, "absent", return_value="absent") as search:
        assert read_regions(tmp_path / "r", LARGE)[1][0].startswith("99 of the regions")
    assert search.call_count == searches


def test_regions_typed_and_in_bed_are_the_same(tmp_path):
    bed = (
        "track name=x\r\n# by hand\r\n20 6 9 name\r\n20\t2\t7\r\n\r\nHLA-A*01:01\t0\t70\r\nX\t0\t1"
    )
    (tmp_path / "r").write_text(bed, "utf-8-sig", newline="")
    (regions, remarks), typed = read_regions(tmp_path / "r", REFERENCE), "20:3-9 HLA-A*01:01"
    assert bed_text(REFERENCE, regions) == b"20\t2\t9\nHLA-A*01:01\t0\t7\n"
    assert bed_text(REFERENCE, read_regions(typed, REFERENCE)[0]) == bed_text(REFERENCE, regions)
    assert [remark.split()[4] for remark in remarks] == ["lie", "run"]


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("chr20:1-5", "which calls it '20'"),
        ("20:9-3", "ends before it starts"),
        ("20:1,000-2,000", "starts beyond the 16 bases"),
        ("20:1..5", "write a region as in"),
    ],
)
def test_bad_regions(typed, cause):
    with pytest.raises(InputError, match=cause):
        read_regions(typed, REFERENCE)

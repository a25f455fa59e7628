"""Tables of abundances, as each program and a spreadsheet write them."""

import pytest

from alignbench_core.errors import InputError
from alignbench_core.formats.abundances import read_abundances
from alignbench_core.formats.gff.transcripts import read_transcripts
from tests.simulators.helpers import random_reference

GENES = {"tA": "gA", "tB": "gB", "tC": "gB", "transcript:ENST1": "gene:ENSG1", "AT1.1": "AT1"}
GENES |= {"NM_7.2": "seven"}


def read(folder, text):
    (folder / "genes").write_text(
        "".join(
            f'c0\t.\texon\t{100 * n + 1}\t{100 * n + 90}\t.\t+\t.\tgene_id "{gene}"; '
            f'transcript_id "{name}";\n'
            for n, (name, gene) in enumerate(GENES.items())
        )
    )
    annotation = read_transcripts(folder / "genes", random_reference(1000))
    (folder / "table").write_bytes(text.replace("→", "\t").replace("/", "\n").encode())
    table = read_abundances(folder / "table", annotation)
    values = {name: value for name, value in zip(annotation.names.strings(), table.values) if value}
    return values, table.of_reads, table.remarks


CUFFLINKS = "tracking_id→class_code→gene_id→locus→length→coverage→FPKM→FPKM_conf_lo→FPKM_status"
OF_FEATURECOUNTS = (
    '# Program:featureCounts v2.0.3; Command:"a" "b"/Geneid→Chr→Start→End→Strand→Length'
)
MOLECULES = {
    "Salmon": "Name→Length→EffectiveLength→TPM→NumReads/tA→9→9→1250→7/tB→9→9→4→7/tC→9→9→4→1",
    "kallisto": "target_id→length→eff_length→est_counts→tpm/tA|x|→9→9→7→1250/tB→9→9→7→4/tC→9→9→7→4",
    "RSEM": "gene_id→transcript_id(s)→length→expected_count→TPM→FPKM/gA→tA→9→7→1250→1/"
    "gB→tB,tC→9→7→8→1",
    "StringTie -A": "Gene ID→Gene Name→Reference→Strand→Start→End→Coverage→FPKM→TPM/"
    "gA→-→c0→+→1→90→3→2→1250/gB→b→c0→+→101→190→3→2→5/gB→b→c0→+→201→290→3→2→3",
    "StringTie -B": "t_id→chr→start→t_name→length→gene_id→gene_name→cov→FPKM/"
    "1→c0→1→tA→90→gA→.→3→1250/2→c0→101→tB→90→gB→.→3→4/3→c0→201→tC→90→gB→.→3→4",
    "StringTie -o": "# StringTie version 2.2.1/"
    + "".join(
        f'c0→StringTie→transcript→1→90→1000→+→.→transcript_id "STRG.{n}"; reference_id "{name}"; '
        f'FPKM "1"; TPM "{value}";/c0→StringTie→exon→1→90→1000→+→.→transcript_id "STRG.{n}";/'
        for n, (name, value) in enumerate({"tA": 1250, "tB": 4, "tC": 4}.items())
    ),
    "Cufflinks": f"{CUFFLINKS}/tA→-→gA→c0:0-90→90→3→1250→1→OK/tB→-→gB→c0:100-190→90→3→4→1→OK/"
    "tC→-→gB→c0:200-290→90→3→4→1→OK",
    "write.table": '"length" "TPM"/"gA" 90 1250/"gB" 90 8',
    "write.table with row numbers": '"gene" "TPM"/"1" "gA" 1.25e+03/"2" "gB" 8',
    "write.csv": '"","length","TPM"/"gA",90,1250/"gB",90,8',
    "write.csv2": '"";"TPM"/"gA";1250,0/"gB";8',
    "a title": "Liver, 2024;;/;;/gene;note;Liver TPM/gA;x;1.250,00/gB;;8,00/;;",
    "thousands": 'gene,TPM/gA,"1,250"/gB,8',
    "spaces in thousands": "\ufeffgene→TPM\r/gA→1\N{NO-BREAK SPACE}250\r/gB→8\r/",
}
READS = {
    "featureCounts": f"{OF_FEATURECOUNTS}→liver/gA→c0→1→90→+→90→1250/gB→c0;c0→1;2→3;4→+;+→90→8",
    "featureCounts with names": f"{OF_FEATURECOUNTS}→gene_name→tpm.bam/gA→c0→1→90→+→90→a→1250/"
    "gB→c0→1→90→+→90→b→8",
    "htseq-count": "gA→1250/gB→8/__no_feature→40/__ambiguous→3",
    "htseq-count with names": "gA→a→1250/gB→→8/__no_feature→→40",
    "htseq-count with a header": ",liver/gA,1250/gB,8/__no_feature,40",
    "write.table": '"length"→"counts"/"gA"→600→1250/"gB"→3000→8',
    "thousands": "gene→Read count/gA→1,250/gB→8",
    "another order": "counts,gene/1250,gA/8,gB",
    "a file's name": "gene→liver.bam/gA→1250/gB→8",
}


@pytest.mark.parametrize("text", [*MOLECULES.values(), *READS.values()], ids=[*MOLECULES, *READS])
def test_the_right_column_is_read_in_the_right_unit(text, tmp_path):
    assert read(tmp_path, text) == ({"tA": 1250, "tB": 4, "tC": 4}, text in READS.values(), ())


@pytest.mark.parametrize(
    "text", ["gene;TPM/gA;1,250/tB;8", "gene;counts/gA;1,250/tB;8,0", "gene→TPM/gA→1.250/tB→8.0"]
)
def test_three_decimals_are_no_thousands(text, tmp_path):
    assert read(tmp_path, text)[0] == {"tA": 1.25, "tB": 8}


def test_fractions_without_a_header_are_tpm(tmp_path):
    values, of_reads, (remark,) = read(tmp_path, "tA 1.5/tB   4")
    assert (values, of_reads, "taken as TPM" in remark) == ({"tA": 1.5, "tB": 4}, False, True)


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("ENST1.4", "transcript:ENST1"),
        ("ENSG1.12", "transcript:ENST1"),
        ("transcript:tA.2", "tA"),
        ("NM_7", "NM_7.2"),
        ("NM_7.3", "NM_7.2"),
        ("AT1", "AT1.1"),
        ("AT1.2", None),
    ],
)
def test_versions_and_prefixes_may_differ_but_isoforms_may_not(name, found, tmp_path):
    values, _, remarks = read(tmp_path, f"name→TPM/{name}→5/tB→1")
    assert (values, len(remarks)) == (({found: 5, "tB": 1}, 0) if found else ({"tB": 1}, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name→TPM/tA→-1", "line 2: expected an abundance of 0 or more, not '-1'"),
        ("name→TPM/tA→1/tB→NA", "line 3: expected an abundance"),
        ("name→TPM/tA→NA/tB→1", "line 2: expected an abundance"),
        ("name→TPM/tA→1/tA→2", "line 3: 'tA' was given on line 2"),
        ("name→TPM/x→1", "no name in it is of a transcript"),
        ("tA→1→2", "line 1: there are 2 columns that may hold the abundances"),
        (f"{OF_FEATURECOUNTS}→a.bam→b.bam/gA→c0→1→90→+→90→1→2", "'a_bam', 'b_bam'"),
        ("gene→TPM→TPM.1/gA→1→2", "there are 2 columns"),
        ("gene→q1_FPKM→q2_FPKM/gA→1→2", "there are 2 columns"),
        ("N_unmapped→1→1→1/gA→5→2→3", "there are 3 columns"),
        ("gA→500/gB→20", "nothing says whether its numbers count reads or molecules"),
        ('"x"/"gA" 500.5/"gB" 20', "nothing says whether"),
        ("gene→TPM/gA→1,250/gB→8", "line 2: '1,250' may have a decimal mark or a separator"),
        ("gene;counts/gA;1,250/gB;8", "line 2: '1,250' may have"),
        ("gene→TPM/gA→1.250/gB→8", "line 2: '1.250' may have"),
        ("gene→TPM/gA→n.d./gB→8", "line 2: expected an abundance of 0 or more, not 'n.d.'"),
        ("gene;TPM/gA;1.250/gB;8", "line 2: '1.250' may have"),
        ("gene,counts/gA,1,250/gB,8", "line 2: has 3 fields, and the header has 2"),
        ("gene,counts/gA,1,250/gB,2,500", "does a separator stand within the numbers"),
        ("TPM/5/7", "line 2: no column holds numbers beside the names"),
        ("", "expected a transcript's name and its abundance"),
    ],
)
def test_a_table_that_is_bad_or_ambiguous_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=f"table.*{message}"):
        read(tmp_path, text)

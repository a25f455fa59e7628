import gzip

import numpy as np
import pytest

from alignbench_core.formats.vcf.reader import read_vcf
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.variants import distinct, left_aligned, rightmost_ends
from tests.support import VT_EXAMPLES, need
from tests.variants import (
    applied,
    chromosome_20,
    edits_of,
    normal_records,
    records_in,
    save_fasta,
    shell,
    variants_of,
    write_vcf,
)


@pytest.mark.peer
def test_normalising_gives_the_results_that_vt_expects():
    reference, folder = chromosome_20(), VT_EXAMPLES / "normalize"
    before, after = (
        gzip.decompress((folder / f"01_{one}.vcf.gz").read_bytes()).decode()
        for one in ("IN", "OUT")
    )
    ours = normal_records(reference, read_vcf(folder / "01_IN.vcf.gz", reference).variants)
    assert len(ours) == 194
    assert sorted(ours) == sorted(records_in(after)) != sorted(records_in(before))


@pytest.mark.slow
def test_normalising_agrees_with_bcftools(tmp_path, rng):
    """Two letters make repeats everywhere, and on such short contigs their ends count too."""
    need("bcftools")
    contigs = {f"c{i}": "".join(rng.choice(list("AC"), 40, p=[0.7, 0.3])) for i in range(50)}
    reference, records = Reference.from_strings(contigs), []
    for name, letters in contigs.items():
        for start in sorted(rng.integers(0, 40, 40)):
            ref = letters[start : start + rng.integers(1, 7)]
            alts = {"".join(rng.choice(list("AC"), rng.integers(1, 7))) for _ in range(2)} - {ref}
            records += [f"{name} {start + 1} {ref} {','.join(sorted(alts))} 1/{len(alts)}"] * bool(
                alts
            )
    save_fasta(tmp_path / "g.fa", reference)
    path = write_vcf(tmp_path / "in.vcf", *records, contigs=contigs)
    theirs = records_in(shell("bcftools norm -m- in.vcf | bcftools norm -f g.fa", tmp_path))
    ours = normal_records(reference, read_vcf(path, reference).variants)
    assert len(ours) > 3500
    assert sorted(ours) == sorted(record[:4] for record in theirs)


def test_one_indel_written_at_two_places_is_one_variant(tmp_path):
    reference = Reference.from_strings({"c": "GCACACAT"})
    found = variants_of(tmp_path / "v", reference, "c 1 GCA G 1|0", "c 4 CAC C 0|1", "c 8 T G 0|1")
    assert rightmost_ends(reference.genome, found).tolist() == [7, 7, 8]
    assert distinct(reference.genome, found).rows["haplotypes"].tolist() == [3, 2]


def test_an_indel_can_be_kept_from_passing_its_neighbour(tmp_path):
    reference = Reference.from_strings({"c": "CAAAAAG"})
    found = variants_of(tmp_path / "v", reference, "c 3 A T 1", "c 5 AA A 1")
    kept, passed = (left_aligned(reference.genome, found, past) for past in (False, True))
    assert np.array([kept.rows["start"], passed.rows["start"]]).tolist() == [[2, 3], [2, 1]]
    assert applied("CAAAAAG", edits_of(kept)) == "CATAAG"

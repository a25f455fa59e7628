import io
import random
import sys
from pathlib import Path

import numpy as np
import pytest

from alignbench_core.errors import InputError
from alignbench_core.formats import spill
from alignbench_core.formats.join.alignments import Join
from alignbench_core.formats.names.writer import truth_names
from alignbench_core.sequences.alignments import GAVE_UP, SECONDARY
from alignbench_core.sequences.reads import Names
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage import files
from tests.alignbench_core.formats.samples import (
    CONTIGS,
    FIELDS,
    REFERENCE,
    letters_of,
    per_read,
    sample,
)

PLACE = ["contig", "start", "end", "reverse"]


@pytest.fixture(params=["in one block", "streamed and spilled"])
def folder(request, tmp_path, monkeypatch):
    if request.param != "in one block":
        monkeypatch.setattr(files, "BLOCK_BYTES", 3000)
        monkeypatch.setattr(spill, "MEMORY_BYTES", 20_000)
    return tmp_path


def edit(path, change):
    """Pass a file's records, as lists of fields, through `change`."""
    lines = path.read_text().splitlines()
    records = change([line.split("\t") for line in lines if line[0] != "@"])
    lines = [line for line in lines if line[0] == "@"] + ["\t".join(each) for each in records]
    path.write_text("\n".join([*lines, ""]))
    return path


def shuffled(records):
    return random.Random(1).sample(records, len(records))


def by_bases(batches, **options):
    found = [
        (letters, (truth, alignments))
        for batch in batches
        for letters, truth, alignments in zip(
            letters_of(batch[0]), per_read(batch[1], **options), per_read(batch[2], **options)
        )
    ]
    assert len(found) == len(dict(found))
    return dict(found)


def expected(made, **options):
    rows = made.alignments.rows
    truth = made.alignments._replace(rows=rows[rows["kind"] != SECONDARY])
    return by_bases([(made.records.reads, truth, made.alignments)], **options)


def drained(*arguments, reference=REFERENCE, **options):
    joined = Join(*arguments, reference, **options)
    return joined, list(joined)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("order", [list, shuffled, lambda records: records[::-1]])
@pytest.mark.parametrize("suffix", ["sam", "paf"])
def test_every_read_comes_back_once_in_any_order(folder, suffix, order, paired):
    made = sample(200, paired)
    found = edit(made.write(folder / f"found.{suffix}"), order)
    joined, batches = drained(found, made.write(folder / "truth.bam"))
    assert (joined.paired, joined.has_bases, joined.remarks) == (paired, True, [])
    assert by_bases(batches) == expected(made)
    if paired:
        ours = [read for batch in batches for read in letters_of(batch.reads)]
        given = letters_of(made.records.reads)
        assert dict(zip(ours[::2], ours[1::2])) == dict(zip(given[::2], given[1::2]))


@pytest.mark.parametrize("suffix", ["sam", "paf"])
def test_shuffled_truth_takes_its_bases_from_interleaved_reads(folder, suffix):
    made = sample(200, paired=True)
    truth = edit(made.write(folder / f"truth.{suffix}"), shuffled)
    reads = made.write_reads(folder / "reads")
    joined, batches = drained(made.write(folder / "found.paf"), truth, reads_path=reads)
    assert by_bases(batches) == expected(made)
    assert joined.paired
    assert any("count as contaminants" in remark for remark in joined.remarks) == (suffix == "paf")


def test_agreeing_orders_are_streamed_with_their_qualities(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", 3000)
    made = sample(200)
    path = made.write(tmp_path / "truth.sam")
    qualities = np.concatenate([batch.reads.qualities for batch in Join(path, path, REFERENCE)])
    assert np.array_equal(qualities, made.records.reads.qualities)
    found = edit(made.write(tmp_path / "found.sam"), lambda records: [*records, ["damaged"]])
    assert next(iter(Join(found, path, REFERENCE))).reads.size < 20


def test_bases_come_from_the_alignments_or_edits_are_unknown(folder, monkeypatch):
    made = sample(100, extras=False)
    truth = made.write(folder / "truth.paf")
    stream = io.BytesIO(made.write(folder / "found.sam").read_bytes())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(stream))
    assert by_bases(drained(Path("-"), truth)[1]) == expected(made)
    joined, batches = drained(truth, truth)
    assert not joined.has_bases
    assert {edits for batch in batches for edits in batch.alignments.rows["mismatches"]} == {-1}
    assert sum(len(batch.reads.bases) for batch in batches) == len(made.records.reads.bases)


def test_nm_is_not_believed_and_gave_up_is_kept(tmp_path):
    made = sample(50)
    made.alignments.notes[:] = GAVE_UP
    found = made.write(tmp_path / "found.sam")
    found.write_text(found.read_text().replace("NM:i:6", "NM:i:0"))
    _, [batch] = drained(found, found)
    assert per_read(batch.alignments) == per_read(made.alignments)
    assert batch.alignments.notes.tolist() == [not rows for rows in per_read(made.alignments)]


def test_a_row_without_a_cigar_survives_sam(tmp_path):
    made = sample(30, extras=False)
    rows = made.alignments.rows
    rows["cigar_end"], rows[["mismatches", "insertions", "deletions"]] = rows["cigar_start"], -1
    path = made.write(tmp_path / "truth.bam")
    assert by_bases(drained(path, path)[1]) == expected(made)


def renamed(made, suffix):
    names = [made.records.names.at(i) + suffix(1 + i % 2) for i in range(made.records.reads.size)]
    return made._replace(records=made.records._replace(names=Names.from_strings(names)))


@pytest.mark.parametrize("flags", [False, True])
@pytest.mark.parametrize("suffix", ["/{0}", "/{0}/{0}", "/{0}/0_4026", "/{0} a comment"])
def test_what_tools_add_to_names_is_seen_through(tmp_path, suffix, flags):
    made = sample(40, paired=True)
    found = renamed(made, suffix.format)._replace(paired=flags).write(tmp_path / "found.sam")
    found.write_text(found.read_text().replace("plasmid\t", "plasmid of a bacterium\t"))
    assert by_bases(drained(found, made.write(tmp_path / "truth.sam"))[1]) == expected(made)


def test_a_suffix_that_the_tool_stripped_from_single_reads_is_not_missed(folder):
    made = sample(100)
    truth = renamed(made, lambda _: "/1").write(folder / "truth.sam")
    joined, batches = drained(made.write(folder / "found.sam"), truth)
    assert not joined.paired
    assert by_bases(batches) == expected(made)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("style", ["rnf", "mapeval"])
@pytest.mark.parametrize("where", ["truth", "reads", "alignments"])
def test_truth_in_names(folder, where, style, paired):
    made = sample(100, paired, extras=not paired)
    names = truth_names(style, 0, REFERENCE, made.alignments, 100, paired)
    made = made._replace(records=made.records._replace(names=names))
    reads = made.write_reads(folder / "reads")
    _, batches = drained(
        edit(made.write(folder / "found.sam"), shuffled),
        reads if where == "truth" else None,
        reads_path=reads if where == "reads" else None,
    )
    options = {"fields": PLACE, "cigars": False}
    assert by_bases(batches, **options) == {
        letters: (truth[:1], found) for letters, (truth, found) in expected(made, **options).items()
    }


def test_bases_decide_between_rnf_segments_that_may_be_sorted(tmp_path):
    made = sample(2, paired=True, extras=False)
    rows = made.alignments.rows
    second, first = (f"(1,{c + 1},{'FR'[r]},{s + 1},0)" for c, s, _, r in rows[PLACE].tolist())
    names = Names.from_strings([f"__1__{first},{second}__[x]"] * 2)
    made = made._replace(records=made.records._replace(names=names))
    _, [batch] = drained(made.write(tmp_path / "found.sam"), None)
    assert np.array_equal(batch.truth.rows["start"], rows["start"])
    assert np.array_equal(batch.truth.rows["end"], rows["start"] + rows["read_length"])
    with pytest.raises(InputError, match="only its bases can tell"):
        drained(made.write(tmp_path / "found.paf"), None)


def test_paf_alone_warns_that_unmapped_reads_are_not_counted(tmp_path):
    (tmp_path / "found").write_text("a!plasmid!5!9!+\t4\t0\t4\t+\tplasmid\t5000\t5\t9\t4\t4\t255\n")
    joined, [batch] = drained(tmp_path / "found", None)
    assert "every rate is too high" in joined.remarks[0]
    assert batch.alignments.rows["mapq"].tolist() == [255]


def test_sam_without_unmapped_reads_is_scored_with_a_remark(folder):
    made = sample(200)
    found = edit(made.write(folder / "found.sam"), lambda rs: [r for r in rs if r[1] != "4"])
    joined, batches = drained(found, made.write(folder / "truth.sam"))
    assert by_bases(batches) == expected(made)
    assert "they count as unmapped" in joined.remarks[0]


def test_secondary_records_at_the_end_change_no_primary(folder):
    made = sample(200)
    found = edit(
        made.write(folder / "found.sam"), lambda rs: sorted(rs, key=lambda r: len(r[1]) > 2)
    )
    joined, batches = drained(found, made.write(folder / "truth.sam"))
    ours, theirs = by_bases(batches), expected(made)
    assert all(ours[read][1][:1] == theirs[read][1][:1] for read in theirs)
    assert (ours == theirs) == (joined.remarks == [])


def column(number, value):
    return lambda records: [
        [*each[:number], value(each[number]), *each[number + 1 :]] for each in records
    ]


@pytest.mark.parametrize(
    ("damaged", "change", "message"),
    [
        ("found.sam", column(0, lambda name: "x" + name), r"'xr\d+' is not in .*truth.* 'r0'"),
        ("found.sam", lambda rs: [*rs, ["r0", *rs[1][1:]]], "'r0' is the name of two reads"),
        ("found.sam", lambda rs: [["r0", *rs[1][1:]], *rs], "'r0' is the name of two reads"),
        ("truth.sam", lambda rs: [*rs, rs[0]], "'r0' is the name of two reads"),
        ("truth.sam", lambda rs: [*rs[:90], rs[0], *rs[90:]], "two reads"),
        ("truth.paf", lambda rs: [rs[0], *rs], "two reads"),
        ("truth.sam", lambda rs: rs[:100], "or that file is cut off"),
        ("truth.sam", column(1, lambda _: "4"), "not one read has an origin"),
        ("found.sam", lambda rs: rs[:100], "the last 100; is it cut off"),
        ("found.paf", lambda rs: rs[:100], "the last 100; is it cut off"),
        ("found.sam", lambda rs: [*column(1, lambda _: "4")(rs[:1]), *rs[2:]], "lists unmapped"),
        ("found.sam", lambda rs: [*rs[:-1], rs[-1][:10]], "line 205: only 10 .* cut off"),
        ("found.sam", lambda rs: [*rs[:-1], [*rs[-1][:10], "II"]], "line 205: .* cut off"),
        ("found.paf", lambda rs: [*rs[:-1], [*rs[-1][:-1], "cg:Z:9M"]], "line 200: .* cut off"),
        ("found.sam", lambda rs: [], "holds no records"),
        ("found.paf", lambda rs: [], "holds no records"),
        ("found.sam", column(1, lambda _: "256"), "no primary record at all"),
        ("found.sam", lambda rs: [*column(1, lambda _: "2048")(rs[:1]), *rs[1:]], "but no primary"),
        ("found.sam", column(2, lambda _: "chr1"), "line 6: contig 'chr1' .* another reference"),
        ("found.sam", column(3, lambda _: "9001"), "outside the contig"),
        ("found.paf", column(6, lambda _: "9001"), "not the contig's length"),
    ],
)
def test_a_bad_file_is_an_error_that_names_the_cause(folder, damaged, change, message):
    made = sample(200, extras=False)
    paths = {name: made.write(folder / f"{name}.sam") for name in ("found", "truth")}
    paths[damaged.partition(".")[0]] = edit(made.write(folder / damaged), change)
    with pytest.raises(InputError, match=message):
        drained(paths["found"], paths["truth"])


def test_a_name_that_both_files_use_twice_is_noticed(folder):
    path = edit(sample(200, extras=False).write(folder / "x.sam"), lambda rs: rs[:99] + rs)
    with pytest.raises(InputError, match="two reads"):
        drained(path, path)


def test_mates_that_cannot_be_told_apart_are_refused(folder):
    made = sample(100, paired=True)
    found = made._replace(paired=False).write(folder / "found.paf")
    with pytest.raises(InputError, match="nothing tells which mate"):
        drained(found, made.write(folder / "truth.sam"))


@pytest.mark.parametrize(
    ("contigs", "message"),
    [
        ({**CONTIGS, "plasmid": CONTIGS["plasmid"][:-1]}, "5,000 bases here and 4,999"),
        ({**CONTIGS, "more": "ACGT"}, "lacks the reference's contig 'more'"),
        ({name: letters[::-1] for name, letters in CONTIGS.items()}, "do not resemble"),
    ],
)
def test_another_reference_is_noticed(tmp_path, contigs, message):
    path = sample(50).write(tmp_path / "both.sam")
    with pytest.raises(InputError, match=message):
        drained(path, path, reference=Reference.from_strings(contigs))


@pytest.mark.parametrize("cigars", [False, True])
def test_other_reads_of_the_same_names_are_noticed(tmp_path, cigars):
    made = sample(50, extras=False)
    truth = made.write(tmp_path / "truth.sam")
    with pytest.raises(InputError, match="other reads under the same names"):
        drained(sample(50, seed=2).write(tmp_path / "found.paf"), truth)
    made.alignments.rows["start"] += 500
    made.alignments.rows["end"] += 500
    found = edit(
        made.write(tmp_path / "found.paf"), lambda rs: [r[: 99 if cigars else 12] for r in rs]
    )
    with pytest.raises(InputError, match="do not resemble"):
        drained(found, truth)


@pytest.mark.parametrize("style", ["rnf", "mapeval"])
def test_positions_past_32_bits(tmp_path, style):
    shift, made = 5 << 30, sample(20, extras=False)
    bases = np.memmap(tmp_path / "sparse", np.uint8, "w+", shape=shift + 14_000)
    bases[shift:] = REFERENCE.genome.bases
    large = Reference.from_arrays(REFERENCE.names, np.asarray(bases), [shift + 9000, 5000])
    rows = made.alignments.rows
    for edge in ("start", "end"):
        rows[edge] += shift * (rows["contig"] == 0)
    names = truth_names(style, 0, large, made.alignments, 20, False)
    made = made._replace(records=made.records._replace(names=names))
    sam, paf = (made.write(tmp_path / name, large) for name in ("x.sam", "x.paf"))
    assert rows["start"].max() > 2**32
    assert by_bases(drained(paf, sam, reference=large)[1]) == expected(made)
    named = by_bases(drained(sam, None, reference=large)[1], fields=FIELDS, cigars=False)
    assert named == expected(made, fields=FIELDS, cigars=False)
    with pytest.raises(InputError, match="BAM cannot hold"):
        made.write(tmp_path / "x.bam", large)

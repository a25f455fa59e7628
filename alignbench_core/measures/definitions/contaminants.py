"""Reads that do not come from the reference and should stay unmapped, and those with no origin."""

from alignbench_core.measures.declarations import Count, Headline, Measure, Need
from alignbench_core.measures.definitions.placement import TOTAL_READS

CONTAMINANT_READS = Count(
    "contaminant_reads", lambda reads: reads.contaminant, (Need.TRUTH,), with_contaminants=True
)
WITHOUT_ORIGIN = Count(
    "reads_without_origin",
    lambda reads: reads.apart & ~reads.contaminant,
    (Need.TRUTH,),
    with_contaminants=True,
)
FALSE_MAPPED = Count(
    "false_mapped",
    lambda reads: reads.contaminant & reads.mapped,
    (Need.CONTAMINANTS,),
    with_contaminants=True,
)
FALSE_MAPPING_RATE = Measure(
    "false_mapping_rate",
    "False-mapping rate",
    "The share of contaminants that were mapped.",
    unit="share",
    direction=-1,
    numerator=FALSE_MAPPED,
    denominator=CONTAMINANT_READS,
    interval=True,
    headline=Headline(36),
)
STRAY_READS = Count(
    "stray_reads",
    lambda reads: WITHOUT_ORIGIN.of(reads) & reads.confident,
    (Need.TRUTH, Need.WHOLE_TRUTH, Need.MAPQ),
    with_contaminants=True,
)
STRAY_READ_RATE = Measure(
    "stray_read_rate",
    "Stray read rate",
    "The share of all reads that have no origin, and yet a MAPQ of min_mapq or more.",
    unit="share",
    direction=-1,
    numerator=STRAY_READS,
    denominator=TOTAL_READS,
    interval=True,
    margin=0.0001,
    logarithmic=True,
    headline=Headline(33, if_seen=True),
)

COLUMNS = [CONTAMINANT_READS, FALSE_MAPPED, FALSE_MAPPING_RATE, WITHOUT_ORIGIN]
COLUMNS += [STRAY_READS, STRAY_READ_RATE]

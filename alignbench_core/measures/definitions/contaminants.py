"""Reads that do not come from the reference and should stay unmapped, and those with no origin."""

from alignbench_core.measures.declarations import Count, Measure, Need, Shown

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
    shown=Shown.HEATMAPS,
)

COLUMNS = [CONTAMINANT_READS, FALSE_MAPPED, FALSE_MAPPING_RATE, WITHOUT_ORIGIN]

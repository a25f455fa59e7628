# The callers that need no definition in an experiment file. docs/variants.md explains the fields.

bcftools:
  program: bcftools
  suits: [dna]
  install: apt-get install bcftools, or conda install -c bioconda bcftools
  version: ["{program}", --version]
  call:
    ["{program}", mpileup, -Ou, "{options}", -f, "{reference}", "{alignments}", "|",
     "{program}", call, -mv, --ploidy, "{ploidy}", "{--prior}"]
  # Both by measurement. On noisy reads its QUAL is low even where it is right.
  read_presets: {clr: -Q 5}
  quality_cuts: {nanopore: 3, clr: 3}

freebayes:
  program: freebayes
  suits: [short dna, hifi dna] # it is too slow for noisy long reads
  install: apt-get install freebayes, or conda install -c bioconda freebayes
  version: ["{program}", --version]
  call: ["{program}", -p, "{ploidy}", "{options}", -f, "{reference}", "{alignments}"]

sniffles:
  program: sniffles
  finds: structural
  suits: [hifi dna, nanopore dna, clr dna]
  install: apt-get install sniffles, or pip install sniffles
  binaries: [] # a script, whose version says which code it runs
  version: ["{program}", --version]
  call:
    ["{program}", --threads, "{threads}", "{options}", --reference, "{reference}",
     --input, "{alignments}", --vcf, "{output}"]

cutesv:
  program: cuteSV
  finds: structural
  suits: [hifi dna, nanopore dna, clr dna]
  install: apt-get install cutesv, or pip install cuteSV
  binaries: []
  version: ["{program}", --version]
  # It deletes files of certain names in its working folder, so that is a new one.
  call:
    - [mkdir, "{output}.work"]
    - ["{program}", --threads, "{threads}", "{options}", "{alignments}", "{reference}", "{output}",
       "{output}.work"]
    - [rm, -r, "{output}.work"]
  # Its own ten supporting reads would lose most heterozygous variants below a coverage of 30.
  options: {--genotype: true, --min_support: 3}
  # Those of its manual.
  read_presets:
    hifi: --max_cluster_bias_INS 1000 --diff_ratio_merging_INS 0.9
      --max_cluster_bias_DEL 1000 --diff_ratio_merging_DEL 0.5
    nanopore: --max_cluster_bias_INS 100 --diff_ratio_merging_INS 0.3
      --max_cluster_bias_DEL 100 --diff_ratio_merging_DEL 0.3
    clr: --max_cluster_bias_INS 100 --diff_ratio_merging_INS 0.3
      --max_cluster_bias_DEL 200 --diff_ratio_merging_DEL 0.5

delly:
  program: delly
  finds: structural
  suits: [short dna]
  needs_pairs: true
  install: apt-get install delly, or conda install -c bioconda delly
  version: ["{program}", --version]
  version_pattern: 'Delly version: v?(\S+)'
  call: ["{program}", call, "{options}", -g, "{reference}", "{alignments}"]

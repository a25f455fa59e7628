# Which aligner and caller find structural variants in HiFi reads?
# On Debian or Ubuntu: apt-get install minimap2 sniffles cutesv
# E. coli stands in for your genome. docs/structural.md says what to replace.
name: structural
reference: ecoli
seed: 1
replicates: 2
datasets:
  - name: hifi
    simulator: pacbio
    preset: hifi
    coverage: 15
    sample: {snp_rate: 0.001, indel_rate: 0.0001, structural_variants: 250, ploidy: 2}
aligners:
  - wave
  - minimap2
  # It splits reads where the default writes one gap, which the measures of reads hardly notice.
  - {tool: minimap2, name: narrow, options: "-r 50,50 -g 200 -z 50"}
calling: [sniffles, cutesv]

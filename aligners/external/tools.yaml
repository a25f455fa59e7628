# The tools that need no definition in an experiment file. docs/tools.md explains the fields.
# Options are set here only where a tool's own default would be unrepeatable or unfair.
# Presets are those that each tool's manual names for such reads.
# `suits` names the reads that a tool is made for, and so those for which `init` chooses it.
# Footprints were measured on synthetic genomes: minimap2's with -x sr on 3.1 Gb, the rest on 80 Mb.

bwa-mem:
  program: bwa
  suits: [short dna]
  install: apt-get install bwa, or conda install -c bioconda bwa
  version: ["{program}"]
  version_pattern: 'Version: (\S+)'
  index: ["{program}", index, -p, "{index}", "{reference}"]
  align: ["{program}", mem, -t, "{threads}", "{options}", "{index}", "{reads}"]
  align_pairs: ["{program}", mem, -t, "{threads}", "{options}", "{index}", "{reads}", "{mates}"]
  # Without -K the batch size follows the thread count, and placements follow the batch size.
  options: {-K: 10000000}
  read_presets: {clr: -x pacbio, hifi: -x pacbio, nanopore: -x ont2d, contigs: -x intractg}
  index_files: ["*.amb", "*.ann", "*.bwt", "*.pac", "*.sa", "*.alt"]
  footprint: {disk: 1.75, indexing: 1.5, aligning: 1.8}
  pipes: true

bwa-aln:
  like: bwa-mem
  suits: [under_50 dna]
  align:
    - ["{program}", aln, -t, "{threads}", "{options}", -f, 1.sai, "{index}", "{reads}"]
    - ["{program}", samse, "{-r}", "{index}", 1.sai, "{reads}"]
  align_pairs:
    - ["{program}", aln, -t, "{threads}", "{options}", -f, 1.sai, "{index}", "{reads}"]
    - ["{program}", aln, -t, "{threads}", "{options}", -f, 2.sai, "{index}", "{mates}"]
    - ["{program}", sampe, "{-a}", "{-s}", "{-A}", "{-c}", "{-P}", "{-r}",
       "{index}", 1.sai, 2.sai, "{reads}", "{mates}"]
  options: {-a: 1000}
  pipes: true

bwa-sw:
  like: bwa-mem
  suits: [] # bwa mem has taken its place
  align: ["{program}", bwasw, -t, "{threads}", "{options}", "{index}", "{reads}"]
  align_pairs: ["{program}", bwasw, -t, "{threads}", "{options}", "{index}", "{reads}", "{mates}"]
  # It flags no record as supplementary, so all pieces of a split read look like primaries.
  marks_primary: false
  options: {}
  pipes: true

bwa-mem2:
  like: bwa-mem
  program: bwa-mem2
  install: conda install -c bioconda bwa-mem2
  binaries: ["{program}.*"]
  version: ["{program}", version]
  version_pattern: '(?m)^(\d\S*)$'
  index_files: [".0123", .amb, .ann, ".bwt.*", .pac, .alt]
  # Not measured. Its manual gives the figure for indexing.
  footprint: {indexing: 28}

minibwa:
  program: minibwa
  suits: [short dna]
  install: build it from https://github.com/lh3/minibwa
  version: ["{program}", version]
  index: ["{program}", index, -t, "{threads}", "{reference}", "{index}"]
  align: ["{program}", map, -t, "{threads}", "{options}", "{index}", "{reads}"]
  align_pairs: ["{program}", map, -t, "{threads}", "{options}", "{index}", "{reads}", "{mates}"]
  omits_unmapped: [-u]
  index_files: [.l2b, .mbw]
  # A batch of reads adds about 400 MB.
  footprint: {disk: 2.25, indexing: 11.7, aligning: 2.3}
  pipes: true

bowtie:
  program: bowtie
  suits: [under_50 dna]
  install: apt-get install bowtie, or conda install -c bioconda bowtie
  binaries: ["{program}-align-?", "{program}-build-?"]
  version: ["{program}", --version]
  version_pattern: 'version (\S+)'
  index: ["{program}-build", -q, "{--offrate}", "{--ftabchars}", "{reference}", "{index}"]
  align: ["{program}", -S, -p, "{threads}", "{options}", -x, "{index}", "{reads}"]
  align_pairs:
    ["{program}", -S, -p, "{threads}", "{-X}", "{options}", -x, "{index}",
     "-1", "{reads}", "-2", "{mates}"]
  # Its own limit of 250 bases would leave most pairs unmapped.
  options: {-X: 1000}
  omits_unmapped: [--no-unal, -m]
  index_files: ["*.ebwt", "*.ebwtl", "*.bt2", "*.bt2l"]
  footprint: {disk: 1.2, indexing: 2.7, aligning: 1}
  pipes: true

bowtie2:
  like: bowtie
  program: bowtie2
  suits: [short dna]
  omits_unmapped: [--no-unal]
  index_files: ["*.bt2", "*.bt2l"]
  footprint: {disk: 1.5, indexing: 2.8, aligning: 1.4}
  install: apt-get install bowtie2, or conda install -c bioconda bowtie2
  align: ["{program}", -p, "{threads}", "{options}", -x, "{index}", -U, "{reads}"]
  align_pairs:
    ["{program}", -p, "{threads}", "{-X}", "{options}", -x, "{index}",
     "-1", "{reads}", "-2", "{mates}"]
  pipes: true

hisat2:
  program: hisat2
  suits: [short rna]
  install: apt-get install hisat2, or conda install -c bioconda hisat2
  binaries: ["{program}-align-?", "{program}-build-?"]
  version: ["{program}", --version]
  version_pattern: 'version (\S+)'
  index: ["{program}-build", -q, -p, "{threads}", "{--offrate}", "{reference}", "{index}"]
  align:
    ["{program}", -p, "{threads}", --known-splicesite-infile, "{splice_sites}", "{options}",
     -x, "{index}", -U, "{reads}"]
  align_pairs:
    ["{program}", -p, "{threads}", --known-splicesite-infile, "{splice_sites}", "{-X}",
     "{options}", -x, "{index}", "-1", "{reads}", "-2", "{mates}"]
  # Without introns, its limit of 500 bases on a fragment applies.
  read_presets: {dna: --no-spliced-alignment -X 1000}
  omits_unmapped: [--no-unal]
  index_files: ["*.ht2", "*.ht2l"]
  footprint: {disk: 1.6, indexing: 2.6, aligning: 1.8}
  # Its wrapper looks at the reads first.
  pipes: false

star:
  program: STAR
  suits: [short rna]
  install: apt-get install rna-star, or conda install -c bioconda star
  binaries: [["{program}-*", "{program}/../bin/STAR-*"]] # as conda has them, or Debian
  version: ["{program}", --version]
  version_pattern: '\d+\.\d+\S*'
  index:
    ["{program}", --runMode, genomeGenerate, --runThreadN, "{threads}", --genomeDir, "{index}",
     --genomeFastaFiles, "{reference}", --sjdbGTFfile, "{annotation}", "{--sjdbOverhang}",
     "{--genomeSAindexNbases}", "{--genomeChrBinNbits}", "{--genomeSAsparseD}",
     "{--limitGenomeGenerateRAM}"]
  align:
    ["{program}", --runThreadN, "{threads}", --genomeDir, "{index}", "{options}", --outStd, SAM,
     --readFilesIn, "{reads}"]
  align_pairs:
    ["{program}", --runThreadN, "{threads}", --genomeDir, "{index}", "{options}", --outStd, SAM,
     --readFilesIn, "{reads}", "{mates}"]
  # Its own MAPQ for a unique placement is 255, which in SAM means that there is none.
  options: {--outSAMunmapped: Within, --outSAMmapqUnique: 60}
  read_presets: {dna: --alignIntronMax 1}
  # Its defaults suit a human genome. On a small one it crashes, or takes gigabytes.
  fitted_options: {--genomeSAindexNbases: lookup_bases, --genomeChrBinNbits: bin_bits}
  annotation_options: {--sjdbOverhang: []}
  omits_unmapped: [--outSAMunmapped None]
  # Its manual's figures for memory, which hold for a human genome. Indexing 80 Mb took 34 a base.
  footprint: {disk: 10.8, indexing: 10.5, aligning: 10.5}
  # A second pass reads the files again.
  pipes: false

minimap2:
  program: minimap2
  suits: [dna, rna]
  install: apt-get install minimap2, or conda install -c bioconda minimap2
  version: ["{program}", --version]
  # A stored index overrides these options, so each choice of them needs its own.
  index_options: [-x, -k, -w, -H, -I, --idx-no-seq]
  index: ["{program}", -t, "1", "{options}", -d, "{index}.mmi", "{reference}"]
  align:
    ["{program}", -a, -t, "{threads}", "{options}", --junc-bed, "{annotation_bed}",
     -j, "{annotation_bed}", "{index}.mmi", "{reads}"]
  align_pairs:
    ["{program}", -a, -t, "{threads}", "{options}", --junc-bed, "{annotation_bed}",
     -j, "{annotation_bed}", "{index}.mmi", "{reads}", "{mates}"]
  read_presets:
    short rna: -x splice:sr
    hifi rna: -x splice:hq
    rna: -x splice
    short: -x sr
    hifi: -x map-hifi
    nanopore: -x map-ont
    clr: -x map-pb
    contigs: -x asm20
  # Without it, each part gives every read a primary of its own. From 2.25 on, a part has 8 Gb.
  split_index: {size_option: -I, bases: 4e9, options: --split-prefix parts}
  annotation_options:
    --junc-bed: [-x splice, "-x splice:hq", -x cdna, --splice]
    -j: ["-x splice:sr"]
  # Earlier versions take it for -x splice, and do not say so.
  since: {"-x splice:sr": "2.29"}
  pairing_options: [-x sr, -x short, "-x splice:sr", --frag yes]
  yes_or_no: [--secondary, --frag, --dual, --heap-sort, --splice-flank, --rmq]
  joined_options: [--cs, --rmq]
  omits_unmapped: [--sam-hit-only]
  footprint: {disk: 3.1, indexing: 6.5, aligning: 6.4}
  pipes: true
  index_conflict: 'Indexing parameters .* overridden.*index'

strobealign:
  program: strobealign
  suits: [short dna]
  install: conda install -c bioconda strobealign
  version: ["{program}", --version]
  # It fits its seeds to the length of the reads, and so indexes anew whenever it starts.
  align: ["{program}", -t, "{threads}", "{options}", "{reference}", "{reads}"]
  align_pairs: ["{program}", -t, "{threads}", "{options}", "{reference}", "{reads}", "{mates}"]
  omits_unmapped: [-U]

blasr:
  program: blasr
  suits: [clr dna]
  install: apt-get install blasr, or conda install -c bioconda blasr
  version: ["{program}", --version]
  index: [sawriter, "{index}.sa", "{reference}"]
  align:
    ["{program}", "{reads}", "{reference}", --sa, "{index}.sa", --nproc, "{threads}", "{options}",
     -m, "5", --out, "{output}"]
  input: fasta
  output: m5
  # Its own seed is the time of day.
  options: {--randomSeed: 1}
  footprint: {disk: 4, indexing: 10, aligning: 5.3}
  pipes: false

ngmlr:
  program: ngmlr
  suits: [clr dna, nanopore dna]
  install: apt-get install ngmlr, or conda install -c bioconda ngmlr
  version: ["{program}", --version]
  # It has no command for indexing, and keeps beside the reference what it builds for any reads.
  index_options: [-k, --kmer-length, --kmer-skip, --bin-size]
  index: ["{program}", --no-progress, "{options}", -r, "{reference}", -q, /dev/null]
  align:
    ["{program}", --no-progress, --skip-write, -t, "{threads}", "{options}", -r, "{reference}",
     -q, "{reads}"]
  read_presets: {nanopore: -x ont, hifi: -x pacbio, clr: -x pacbio}
  pipes: false

blastn:
  program: blastn
  suits: [contigs]
  install: apt-get install ncbi-blast+, or conda install -c bioconda blast
  version: ["{program}", -version]
  index: [makeblastdb, -dbtype, nucl, -parse_seqids, -in, "{reference}", -out, "{index}"]
  align:
    ["{program}", -db, "{index}", -query, "{reads}", -num_threads, "{threads}", "{options}",
     -parse_deflines, -outfmt, 17 SR]
  read_presets: {under_50: -task blastn-short}
  input: fasta
  true_or_false: [-soft_masking, -sum_stats, -use_index]
  yes_or_no: [-dust]
  omits_unmapped: true
  index_files: ["*.n??"]
  footprint: {disk: 0.25, indexing: 0.9, aligning: 1}
  pipes: true
  marks_primary: false

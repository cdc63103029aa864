#!/bin/sh
# Writes the tables in this folder, with the real tools.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
cd "$(mktemp -d)"
python3 "$here/invent.py"
cp proteins.fasta genes.fasta "$here"

blastn() { command blastn -task blastn -evalue 1e-10 -query genes.fasta -subject genes.fasta "$@"; }
blastn -outfmt 6 >"$here/blastn.tsv"
blastn -outfmt 10 >"$here/blastn.csv"
blastn -outfmt '6 std qlen slen' | awk '$1 != $2' >"$here/blastn-lengths.tsv"
blastn -outfmt '7 qseqid sseqid bitscore pident qcovhsp' >"$here/blastn-commented.tsv"
vsearch --usearch_global genes.fasta --db genes.fasta --id 0.8 --strand both --self \
  --maxaccepts 0 --output_no_hits --blast6out "$here/vsearch.b6"

diamond makedb --in proteins.fasta -d proteins
diamond() { command diamond blastp -q proteins.fasta -d proteins "$@"; }
diamond -o "$here/diamond.tsv"
diamond --header simple --outfmt 6 qseqid sseqid evalue pident qcovhsp scovhsp \
  -o "$here/diamond-header.tsv"
diamond --header verbose --outfmt 6 qseqid sseqid pident length qstart qend sstart send qlen slen \
  -o "$here/diamond-verbose.tsv"
sed -i '/^# Invocation/d' "$here/diamond-verbose.tsv"

mmseqs() { out=$1; shift; command mmseqs easy-search proteins.fasta proteins.fasta "$out" tmp -a "$@"; }
mmseqs "$here/mmseqs.m8"
mmseqs "$here/mmseqs-header.m8" --format-mode 4 --format-output query,target,bits,fident,qcov,tcov

ls ./*.fna | cut -c 3- >genomes.txt
fastANI --ql genomes.txt --rl genomes.txt --matrix -o "$here/fastani.tsv"
mash triangle ./*.fna | sed 's|^\./||' >"$here/mash-triangle.txt"

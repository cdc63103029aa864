"""Writes the sample files that come from Debian's packages: python sample_data/from_debian.py

It needs microbiomeutil-data, mmseqs2-examples, ragout-examples, fasttree, diamond-aligner, fastani
and r-bioc-bladderbatch; and from pip, huggingface_hub, "tokenizers<1" and onnxruntime.
"""

import gzip
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
GOLD = Path("/usr/share/microbiomeutil-data/RESOURCES")
UNIPROT = Path("/usr/share/doc/mmseqs2/example-data/DB.fasta.gz")
GENOMES = Path("/usr/share/doc/ragout/examples")


def records(path):
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    for record in f"\n{text.decode()}".split("\n>")[1:]:
        title, *lines = record.splitlines()
        yield title, "".join(lines).upper()


def as_fasta(named):
    return "".join(f">{title}\n{letters}\n" for title, letters in named)


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def streptococci():
    """The first 16S gene of each species, and a tree from the package's alignment of them."""
    genes = {}
    for title, letters in records(GOLD / "rRNA16S.gold.fasta"):
        if title.endswith("; Streptococcus") and (name := re.search(r"coccus (\w{3,})", title)):
            genes.setdefault(f"S_{name[1]}", (title.split()[0], letters))
    named = [(f"{name} {code}", letters) for name, (code, letters) in sorted(genes.items())]
    (HERE / "streptococcus.fasta").write_text(as_fasta(named))
    aligned = {t.split()[0]: s for t, s in records(GOLD / "rRNA16S.gold.NAST_ALIGNED.fasta")}
    rows = [(name, aligned[code].replace(".", "-")) for name, (code, _) in sorted(genes.items())]
    (HERE / "streptococcus.nwk").write_text(run("fasttree", "-nt", "-gtr", input=as_fasta(rows)))


def proteins(folder):
    """Each maturase K, under its UniProt name, and DIAMOND's hits among them."""
    named = [
        (title.split("|")[2].split(" GN=")[0], letters)
        for title, letters in records(UNIPROT)
        if " Maturase K " in title
    ]
    fasta = HERE / "matK.fasta"
    fasta.write_text(as_fasta(named))
    run("diamond", "makedb", "--in", fasta, "-d", folder / "matK")
    hits = run("diamond", "blastp", "-q", fasta, "-d", folder / "matK", "--max-target-seqs", "0")
    (HERE / "matK.diamond.tsv").write_text(hits)


def n50(lengths):
    lengths = np.sort(lengths)[::-1]
    return lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)]


def genomes(folder):
    """fastANI's pairs among finished and draft genomes of four species, and each one's N50."""
    sizes = {}
    for path in sorted(GENOMES.rglob("*.fasta.gz")):
        genus, species = path.relative_to(GENOMES).parts[0].split(".")
        name = f"{genus}{species.lower()}_{path.name.split('.')[0]}.fna"
        (folder / name).write_bytes(gzip.decompress(path.read_bytes()))
        sizes[name] = n50([len(letters) for _, letters in records(path)])
    (folder / "list").write_text("\n".join(sizes))
    table = HERE / "genomes.fastani.tsv"
    run("fastANI", "-t", "2", "--ql", "list", "--rl", "list", "-o", table, cwd=folder)
    table.write_text("".join(sorted(table.read_text().splitlines(keepends=True))))
    lines = [f"{name}\t{size}\n" for name, size in sizes.items()]
    (HERE / "genomes.n50.tsv").write_text("genome\tN50\n" + "".join(lines))


def bladder():
    """The 1,000 probes that vary most, to two decimals, and the samples' sheet."""
    script = """
        suppressMessages({library(Biobase); library(bladderbatch)}); data(bladderdata)
        x <- exprs(bladderEset); colnames(x) <- sub(".CEL", "", colnames(x), fixed=TRUE)
        x <- round(x[sort(order(-apply(x, 1, var))[1:1000]), ], 2)
        save <- function(table, name) write.csv(table, name, row.names=FALSE, quote=FALSE)
        save(data.frame(probe=rownames(x), x), "bladder.csv")
        known <- pData(bladderEset)
        sheet <- data.frame(sample=colnames(x), diagnosis=known$outcome, batch=known$batch)
        save(sheet, "bladder.samples.csv")
    """
    run("Rscript", "-e", script, cwd=HERE)


def protein_names():
    """300 of UniProt's names, and 20 more, as a sentence model embeds them."""
    import onnxruntime
    import pyarrow as pa
    import pyarrow.parquet
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    titles = (title.split(" ", 1)[1].split(" OS=")[0] for title, _ in records(UNIPROT))
    names = [name for name in dict.fromkeys(titles) if re.fullmatch(r"[\w -]{12,36}", name)][:320]
    model = "Xenova/all-MiniLM-L6-v2"
    tokenizer = Tokenizer.from_file(hf_hub_download(model, "tokenizer.json"))
    tokenizer.no_padding()
    network = onnxruntime.InferenceSession(hf_hub_download(model, "onnx/model.onnx"))

    def embedding(name):
        tokens = np.array([tokenizer.encode(name).ids])
        inputs = {"input_ids": tokens, "attention_mask": 1 + 0 * tokens}
        mean = network.run(None, inputs | {"token_type_ids": 0 * tokens})[0][0].mean(axis=0)
        return np.round(mean / np.linalg.norm(mean), 3)

    table = pa.table({"name": names, "embedding": list(map(embedding, names))})
    for file, rows in (("names.parquet", table[:300]), ("names.new.parquet", table[300:])):
        pyarrow.parquet.write_table(rows, HERE / file, compression="zstd")


if __name__ == "__main__":
    bladder()
    protein_names()
    streptococci()
    with tempfile.TemporaryDirectory() as scratch:
        proteins(Path(scratch))
        genomes(Path(scratch))

"""The output formats, and the suffixes that stand for them."""

from collections.abc import Sequence

from apcli.base.errors import UsageError
from apcli.base.settings import PathLike
from apcli.base.settings.checks import check_choice
from apcli.output.writers.files import suffix_of

TABLE_FORMATS = ("table", "json", "csv", "tsv", "parquet")
SEQUENCE_FORMATS = ("fasta", "uc", "clstr")
ARRAY_FORMATS = ("npy", "hdf5")
LABEL_FORMATS = (*TABLE_FORMATS, *ARRAY_FORMATS)
CLUSTERING_FORMATS = (*LABEL_FORMATS, *SEQUENCE_FORMATS, "newick", "h5ad", "html")
TREE_FORMATS = (*LABEL_FORMATS, "newick")
RESULT_FORMATS = CLUSTERING_FORMATS
MATRIX_FORMATS = ("npy", "hdf5", "csv", "tsv", "parquet", "npz", "pairs")
LINKAGE_FORMATS = ("npy", "csv", "tsv")
PLOT_FORMATS = ("png", "svg", "pdf")
#: For the reports that the JSON does not have, where nothing names a format.
DEFAULT_FORMATS: dict[str | None, str] = {"rows": "csv", "methods": "table"}
#: The reports that have a row for each item, or for each exemplar, and so take `--join`.
JOINABLE = (None, "labels", "exemplars", "rows")
ALIASES = {
    "h5": "hdf5",
    "hdf": "hdf5",
    "pq": "parquet",
    "tab": "tsv",
    "nwk": "newick",
    "tre": "newick",
    "treefile": "newick",
    "he5": "hdf5",
    "parq": "parquet",
    "abc": "pairs",
    "htm": "html",
    **dict.fromkeys(("fa", "fna", "faa", "ffn", "fas", "fsa", "mfa"), "fasta"),
}
#: Formats that a suffix promises, but that no command writes.
OTHERS = """
    xlsx xls xlsm ods docx doc pptx rtf xml yaml yml toml jsonl ndjson
    jpg jpeg gif tif tiff bmp webp eps ps
    mat mtx mm feather arrow ipc orc avro pkl pickle rds rda rdata sqlite db nc zarr
    h5mu h5seurat loom biom qza qzv gct cdt
    fastq fq aln sto gb gbk gff gff3 gtf bed vcf bcf sam bam cram
    nex nexus phy phylip b6 m8 gml graphml gexf zip tar tgz 7z rar lz4
"""
KNOWN = {*RESULT_FORMATS, *MATRIX_FORMATS, *PLOT_FORMATS, *OTHERS.split()}


def format_for(
    path: PathLike | None, given: str | None, choices: Sequence[str], default: str
) -> str:
    """The format that was asked for, else the one that the suffix names, else the default."""
    check_choice("format", given, choices)
    suffix = ALIASES.get(suffix_of(path), suffix_of(path))
    if given is None and suffix in KNOWN and suffix not in choices:
        raise UsageError(
            f"{path}: this cannot be written as {suffix}. Use one of {', '.join(choices)}"
        )
    return given or (suffix if suffix in choices else default)

"""The output formats, and the suffixes that stand for them."""

from collections.abc import Sequence

from apcli.errors import UsageError
from apcli.settings import PathLike, check_choice
from apcli.writers.files import suffix_of

TABLE_FORMATS = ("table", "json", "csv", "tsv", "parquet")
RESULT_FORMATS = (*TABLE_FORMATS, "newick")
MATRIX_FORMATS = ("npy", "hdf5", "csv", "tsv", "parquet", "npz", "pairs")
PLOT_FORMATS = ("png", "svg", "pdf")
ALIASES = {
    "h5": "hdf5",
    "hdf": "hdf5",
    "pq": "parquet",
    "tab": "tsv",
    "nwk": "newick",
    "tre": "newick",
    "abc": "pairs",
}
KNOWN = {
    *RESULT_FORMATS,
    *MATRIX_FORMATS,
    *PLOT_FORMATS,
    "xlsx",
    "xls",
    "jpg",
    "jpeg",
    "mat",
    "mtx",
}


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

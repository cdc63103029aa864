"""The words that options take. They are here, without NumPy, so that `--help` is quick."""

KINDS = ("matrix", "features", "pairs")
VALUES = ("similarity", "distance", "evalue")
SYMMETRIES = ("sum", "mean", "max", "min")
DISTANCE_NAMES = (
    "euclidean", "maximum", "manhattan", "canberra", "minkowski", "binary", "discrepancy",
    "cosine", "braycurtis", "jaccard", "hamming", "gower", "haversine", "jensenshannon",
)  # fmt: skip
CORRELATION_NAMES = ("pearson", "spearman", "kendall")
TRANSFORMS = ("log", "proportions", "log-counts")
STRANDS = ("plus", "both")
ENGINES = ("auto", "numpy", "shortlist")
UPDATES = ("max-product", "sum-product")
ALGORITHMS = ("ap", "swap", "alternate")
ORDERS = ("size", "name", "exemplar", "hierarchy")
ROW_ORDERS = ("clusters", "input")
REPORTS = ("labels", "exemplars", "summary", "clusters", "members", "markers", "rows", "methods")
PLOTS = (
    "scatter", "heatmap", "dendrogram", "trace", "scan", "curve", "features", "profiles",
    "silhouette", "pairs",
)  # fmt: skip
#: Each built-in measure, with the options that it takes and their defaults.
MEASURES: dict[str, dict[str, float | str]] = {
    "negDistMat": {"r": 1.0, "method": "euclidean", "minkowski_p": 2.0},
    "expSimMat": {"r": 2.0, "w": 1.0, "method": "euclidean", "minkowski_p": 2.0},
    "linSimMat": {"w": 1.0, "method": "euclidean", "minkowski_p": 2.0},
    "corSimMat": {"r": 1.0, "method": "pearson", "unsigned": False},
    "linKernel": {"normalize": False},
    "matching": {},
    "ratings": {},
    "jaccard": {},
    "overlap": {},
    "rmsd": {"r": 1.0},
    "spectrum": {"kmer": 6, "strand": "plus"},
    "identity": {"strand": "plus"},
    "semiglobal": {"strand": "plus"},
    "differences": {},
    "levenshtein": {},
    "diffusion": {},
}
#: Those that compare sets. A set is a row of 0 and 1, with a column for each possible member.
SET_MEASURES = ("jaccard", "overlap")
#: Those that compare whole sequences or words, and take a list of words as its own ids.
EDIT_MEASURES = ("identity", "levenshtein")
ALIGNING_MEASURES = (*EDIT_MEASURES, "semiglobal")
#: Those that compare sequences or words, and not features.
TEXT_MEASURES = ("spectrum", *ALIGNING_MEASURES)
IDENTITY_MEASURES = ("identity", "semiglobal")
#: Those whose values are counts, or one division of counts, so that rounding moves no threshold.
EXACT_MEASURES = (*ALIGNING_MEASURES, "differences")
#: The percentage of a member that its exemplar must cover, where `cover` can tell.
DEFAULT_COVERAGE = 50.0

"""The measures under the names that a paper gives them, for figures and the methods paragraph."""

from apcli.base.choices import CORRELATION_NAMES
from apcli.base.settings import Measure
from apcli.input.loading.origin import Origin
from apcli.input.loading.saved import has_own_code
from apcli.input.readers.content import ItemsAre

#: The values of `--method`.
METHODS = {
    "euclidean": "Euclidean distance",
    "maximum": "maximum (Chebyshev) distance",
    "manhattan": "Manhattan distance",
    "canberra": "Canberra distance",
    "minkowski": "Minkowski distance",
    "binary": "Jaccard distance",
    "discrepancy": "discrepancy distance",
    "cosine": "cosine distance",
    "braycurtis": "Bray-Curtis dissimilarity",
    "jaccard": "Jaccard distance",
    "hamming": "Hamming distance",
    "gower": "Gower distance",
    "haversine": "great-circle distance (km)",
    "jensenshannon": "Jensen-Shannon distance",
    "pearson": "Pearson correlation",
    "spearman": "Spearman correlation",
    "kendall": "Kendall correlation",
}
#: The values of `--sim` that take no method.
OTHERS = {
    "matching": "number of matching features",
    "ratings": "negative mean squared difference of ratings",
    "jaccard": "Jaccard index",
    "overlap": "overlap coefficient",
    "rmsd": "RMSD",
    "identity": "percent identity",
    "semiglobal": "percent identity",
    "differences": "number of differing sites",
    "levenshtein": "edit distance",
    "diffusion": "diffusion similarity",
}
#: The measures by which diffusion finds the neighbours of sets and frames.
BEFORE_WALKS = {ItemsAre.SETS: OTHERS["jaccard"], ItemsAre.FRAMES: OTHERS["rmsd"]}


def name_of_measure(origin: Origin) -> str:
    """What the values are in the user's units: a distance has neither its sign nor its power."""
    measure = origin.measure
    if measure.sim is None:
        name = "E-value" if origin.units.values == "evalue" else origin.units.values
        return f"{'absolute ' if measure.unsigned else ''}{origin.quantity or name}"
    if has_own_code(measure):
        return origin.units.values
    if measure.sim == "linKernel":
        return "cosine similarity" if measure.normalize else "inner product"
    if measure.sim == "spectrum":
        return f"cosine similarity of {measure.kmer}-mer counts"
    if measure.sim in OTHERS:
        return OTHERS[measure.sim]
    if measure.sim == "corSimMat":
        name = f"{'absolute ' if measure.unsigned else ''}{_method(measure)}"
        return name if measure.r in (None, 1) else f"{name} to the power {measure.r:g}"
    kernels = {"expSimMat": "exponential kernel of the ", "linSimMat": "linear kernel of the "}
    return kernels.get(str(measure.sim), "") + _method(measure)


def similarity_in_words(origin: Origin) -> str:
    """What was maximized, as in "their negative squared Euclidean distance"."""
    measure = origin.measure
    if measure.sim == "diffusion":
        by = f" by {_method(measure)}" if origin.width else ""
        if origin.items_are and not measure.method:
            by = f" by {BEFORE_WALKS[origin.items_are]}"
        return (
            f"the cosine, less 1, between the outcomes of their random walks of {measure.walk} "
            f"steps along each item's {measure.neighbors} best links{by}"
        )
    if has_own_code(measure):
        lead = "their negative distance, as " if origin.has_own_distance else ""
        return f"{lead}given by a custom function ({str(measure.sim).rpartition(':')[2]})"
    if measure.sim == "expSimMat":
        return f"exp(-(d/{measure.w:g})^{measure.r:g}), for their {_method(measure)} d"
    if measure.sim == "linSimMat":
        return f"max(1 - d/{measure.w:g}, 0), for their {_method(measure)} d"
    name = name_of_measure(origin)
    if origin.units.values == "evalue":
        name = "E-value, as its negative decimal logarithm"
    elif origin.units.values == "distance":
        powers = {1.0: name, 2.0: f"squared {name}"}
        name = "negative " + powers.get(origin.units.r, f"{name} to the power {origin.units.r:g}")
    return f"their {name}{_further(origin)}"


def _method(measure: Measure) -> str:
    usual = CORRELATION_NAMES[0] if measure.sim == "corSimMat" else "euclidean"
    name = METHODS[measure.method or usual]
    return f"{name} (p = {measure.minkowski_p:g})" if measure.minkowski_p else name


def _further(origin: Origin) -> str:
    measure, words = origin.measure, ""
    if measure.sim is None:
        words = ", as given in the input"
    elif measure.sim == "rmsd":
        words = " after the best translation and rotation (Theobald, 2005)"
    elif measure.sim in ("identity", "semiglobal"):
        words = f" in a {'global' if measure.sim == 'identity' else 'semiglobal'} alignment"
    elif measure.sim == "corSimMat" and measure.r not in (None, 1) and not measure.unsigned:
        words = ", with its sign kept"
    if measure.strand == "both":
        words += ", on the better strand"
    if how := origin.reading.symmetrize:
        joined = {"max": "higher", "min": "lower"}.get(how, how)
        words += f", taking the {joined} of the two directions"
    return words

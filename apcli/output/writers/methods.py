"""The methods paragraph of a paper, from what a result says was done.

An option that had no effect is not named. Each source is cited only where its method was used.
"""

from collections.abc import Iterator

from apcli.base.choices import SET_MEASURES
from apcli.input.loading.origin import FEATURES, Origin
from apcli.input.loading.saved import origin_of
from apcli.input.readers.content import ItemsAre
from apcli.output.writers.measure_names import similarity_in_words
from apcli.output.writers.narration import narrate
from apcli.output.writers.wording import (
    in_a_row,
    many,
    mean_silhouette,
)
from apcli.results.classes import Clustering
from apcli.results.inference import procedure_of
from apcli.results.procedure import FEWEST

#: Each citation in the text, and its reference.
SOURCES = {
    "Frey and Dueck, 2007": "Frey BJ, Dueck D (2007). Clustering by passing messages between data "
    "points. Science 315, 972-976.",
    "Bodenhofer et al., 2011": "Bodenhofer U, Kothmeier A, Hochreiter S (2011). APCluster: an R "
    "package for affinity propagation clustering. Bioinformatics 27, 2463-2464.",
    "Bodenhofer et al., 2024": "Bodenhofer U, Palme J, Melkonian C, Kothmeier A (2024). APCluster: "
    "An R Package for Affinity Propagation Clustering. User manual, version 1.4.13.",
    "Kaufman and Rousseeuw, 1990": "Kaufman L, Rousseeuw PJ (1990). Finding Groups in Data: An "
    "Introduction to Cluster Analysis. Wiley, New York.",
    "Dueck, 2009": "Dueck D (2009). Affinity propagation: clustering data by passing messages. "
    "PhD thesis, University of Toronto.",
    "Rousseeuw, 1987": "Rousseeuw PJ (1987). Silhouettes: a graphical aid to the interpretation "
    "and validation of cluster analysis. Journal of Computational and Applied Mathematics 20, "
    "53-65.",
    "Theobald, 2005": "Theobald DL (2005). Rapid calculation of RMSDs using a quaternion-based "
    "characteristic polynomial. Acta Crystallographica A61, 478-480.",
    "Hennig, 2007": "Hennig C (2007). Cluster-wise assessment of cluster stability. Computational "
    "Statistics and Data Analysis 52, 258-271.",
}
TRANSFORMS = {
    "log": "values were transformed to log(1 + x)",
    "proportions": "each item's values were scaled to sum to 1",
    "log-counts": "each item's counts were scaled to sum to 10,000 and transformed to log(1 + x)",
}


def methods_text(result: Clustering) -> str:
    """The paragraph, and under it a line for each reference."""
    origin = origin_of(result)
    version = f"apcli {result.settings.get('version', '')}".strip()
    sentences = [
        *_preparation(result, origin),
        *_similarities(result, origin),
        *narrate(result, procedure_of(result)),
        *_validation(result),
        f"The analysis was done with {version}",
    ]
    paragraph = " ".join(f"{text[0].upper()}{text[1:]}." for text in sentences)
    references = [full for cited, full in SOURCES.items() if cited in paragraph]
    return "\n\n".join(filter(None, [paragraph, "\n".join(sorted(references))]))


def _preparation(result: Clustering, origin: Origin) -> Iterator[str]:
    features = result.extras.get("features")
    if features is None:
        return
    steps, clauses = features.get("preparation"), []
    if steps and steps["transform"]:
        clauses.append(TRANSFORMS[steps["transform"]])
    if origin.height:
        clauses.append(f"the {result.n:,} most variable of {origin.height:,} items were kept")
    width = features["width"] or 0
    if steps and steps["kept"] is not None and origin.measure.top_variable:
        clauses.append(f"the {len(steps['kept']):,} most variable of {width:,} features were kept")
    if origin.measure.standardize:
        clauses.append("each feature was standardized to mean 0 and standard deviation 1")
    if steps and steps["axes"]:
        count = len(steps["axes"][0])
        first = "principal component" if count == 1 else f"{count} principal components"
        clauses.append(f"the data were projected on their first {first}")
    if clauses:
        yield in_a_row(clauses)


def _similarities(result: Clustering, origin: Origin) -> Iterator[str]:
    measure = origin.measure
    sentence = f"the similarity of two items was {similarity_in_words(origin)}"
    if origin.form == FEATURES and origin.width and not measure.reshapes:
        sentence += f", over {_columns_in_words(origin.width, origin)}"
    yield sentence
    if measure.sim in SET_MEASURES:
        yield "two sets that shared no member could not stand for each other"
    if measure.method == "canberra":  # others divide by |x| + |y|
        yield "the Canberra distance was the sum of |x - y| / |x + y| over the features"
    if origin.has_missing:
        yield "where values were missing, two items were compared on the features that both had"
    if procedure_of(result).get("aim") == FEWEST:  # whose requirement names these
        return
    kept = [f"with {condition}" for condition in origin.reading.where]
    if measure.coverage:
        whose = "both sequences" if measure.mutual else "the member"
        kept.append(f"aligned over at least {measure.coverage:g}% of {whose}")
    if measure.sim != "diffusion" and not origin.keeps_all_links:
        if measure.lower is not None:
            kept.append(f"with a similarity above {measure.lower:g}")
        if measure.neighbors:
            kept.append(f"among each item's {measure.neighbors} most similar")
    if kept:
        yield f"only the pairs {' and '.join(kept)} were used"


def _columns_in_words(width: int, origin: Origin) -> str:
    if origin.measure.sim == "rmsd" or origin.items_are is ItemsAre.FRAMES:
        return f"the coordinates of {many(width // 3, 'atom')}"
    return many(width, "distinct member" if origin.items_are else "feature")


def _validation(result: Clustering) -> Iterator[str]:
    extras = result.extras
    if (mean := mean_silhouette(result)) is not None:
        within = ", within the groups," if "groups" in extras else ""
        yield f"the mean silhouette width (Rousseeuw, 1987){within} was {mean:.2f}"
    if "stability" not in extras:
        return
    count = extras.get("resamples")
    resamples = many(count, "bootstrap resample") if count else "bootstrap resamples"
    sentence = (
        f"a cluster's stability was its mean Jaccard index with its best match in {resamples} "
        "(Hennig, 2007)"
    )
    if drawn := extras.get("resample_size"):
        sentence += f", each cut to at most {drawn:,} distinct items"
    if values := [value for value in extras["stability"] if value is not None]:
        low, high = f"{min(values):.2f}", f"{max(values):.2f}"
        sentence += f"; it was {low}" if low == high else f"; it ranged from {low} to {high}"
    yield sentence

"""The methods paragraph of a paper, from what a result says was done.

An option that had no effect is not named. Each source is cited only where its method was used.
"""

from collections.abc import Iterator

import numpy as np

from apcli.base.monitor import counted
from apcli.base.settings import Iteration, Polishing
from apcli.base.settings.records import restore_settings
from apcli.input.loading.origin import FEATURES, Origin
from apcli.input.loading.saved import origin_of
from apcli.output.writers.measure_names import similarity_in_words
from apcli.output.writers.wording import is_polished, mean_silhouette, requirement_of
from apcli.results.classes import Clustering

#: Each citation in the text, and its reference.
SOURCES = {
    "Frey and Dueck, 2007": "Frey BJ, Dueck D (2007). Clustering by passing messages between data "
    "points. Science 315, 972-976.",
    "Bodenhofer et al., 2011": "Bodenhofer U, Kothmeier A, Hochreiter S (2011). APCluster: an R "
    "package for affinity propagation clustering. Bioinformatics 27, 2463-2464.",
    "Kaufman and Rousseeuw, 1990": "Kaufman L, Rousseeuw PJ (1990). Finding Groups in Data: An "
    "Introduction to Cluster Analysis. Wiley, New York.",
    "Dueck, 2009": "Dueck D (2009). Affinity propagation: clustering data by passing messages. "
    "PhD thesis, University of Toronto.",
    "Rousseeuw, 1987": "Rousseeuw PJ (1987). Silhouettes: a graphical aid to the interpretation "
    "and validation of cluster analysis. Journal of Computational and Applied Mathematics 20, "
    "53-65.",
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
        *_clustering(result),
        *_limits(result),
        *_polishing(result),
        *_validation(result),
        f"The analysis was done with {version}",
    ]
    paragraph = " ".join(f"{text[0].upper()}{text[1:]}." for text in sentences)
    references = [full for cited, full in SOURCES.items() if cited in paragraph]
    return "\n\n".join(filter(None, [paragraph, "\n".join(sorted(references))]))


def _many(count: int, noun: str) -> str:
    return counted(count, noun).replace(str(count), f"{count:,}")


def _in_a_row(clauses: list[str]) -> str:
    if len(clauses) < 3:
        return ", and ".join(clauses)
    return f"{', '.join(clauses[:-1])}, and {clauses[-1]}"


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
        yield _in_a_row(clauses)


def _similarities(result: Clustering, origin: Origin) -> Iterator[str]:
    measure = origin.measure
    sentence = f"the similarity of two items was {similarity_in_words(origin)}"
    if origin.form == FEATURES and origin.width and not measure.reshapes:
        sentence += f", over {_many(origin.width, 'feature')}"
    yield sentence
    if origin.has_missing:
        yield "where values were missing, two items were compared on the features that both had"
    if result.command == "cover":  # whose requirement names these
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


def _clustering(result: Clustering) -> Iterator[str]:
    clustered = int(result.sizes.sum())
    items = f"the {_many(result.n, 'item')}"
    if clustered < result.n:
        items = f"of {items}, {clustered:,}"
    grouped = f"{items} {'was' if clustered == 1 else 'were'} grouped"
    grouped += f" into {_many(result.K, 'cluster')}"
    if result.command == "cover":
        yield f"{grouped}, each with a representative, as a set cover"
        yield f"every member is represented {requirement_of(result)}"
    elif result.command == "agg":
        how = "exemplar-based agglomerative clustering (Bodenhofer et al., 2011)"
        start = result.settings.get("from")
        yield f"{grouped} by {how}, starting from {'earlier clusters' if start else 'single items'}"
    elif result.command == "k":
        yield (
            f"{grouped} by k-medoids (Kaufman and Rousseeuw, 1990), which seeks the exemplars "
            "with the highest sum of similarities to their members"
        )
        yield from _choice_of_k(result)
        yield from _start_of_k(result)
    else:
        yield f"{grouped} by {_propagation(result)}, with {_preference(result)}"
        yield from _sampling(result)
        yield _convergence(result)


def _propagation(result: Clustering) -> str:
    iteration = restore_settings(Iteration, result.settings)
    changes = ["sum-product updates"] * (iteration.update == "sum-product")
    changes += ["no clusters of one item"] * iteration.no_singletons
    variant = f", in its variant with {' and '.join(changes)} (Dueck, 2009)" if changes else ""
    return f"affinity propagation (Frey and Dueck, 2007){variant}"


def _preference(result: Clustering) -> str:
    settings = result.settings
    factor = settings.get("p_factor", 1)
    times = "" if factor == 1 else f"{factor:g} times "
    if settings.get("preferences") is not None and result.preference is None:
        return "a preference of its own for each item"
    if settings.get("p") is not None or settings.get("preferences") is not None:
        value = factor * settings["p"] if result.preference is None else result.preference
        return f"a preference of {value:.6g}"
    q = 0.5 if settings.get("q") is None else settings["q"]
    rank = {0: "the minimum", 0.5: "the median", 1: "the maximum"}.get(q)
    quantile = f"{rank} (the {q:g} quantile)" if rank else f"the {q:g} quantile"
    whose = "the similarities"
    if result.command == "leveraged":
        whose = "the similarities to the first sample"
    if result.preference is None:
        whose = "each group's similarities" if "groups" in result.extras else whose
        return f"the preference set to {times}{quantile} of {whose}"
    return f"a preference of {result.preference:.6g}, which is {times}{quantile} of {whose}"


def _sampling(result: Clustering) -> Iterator[str]:
    if "sel" not in result.extras:
        return
    sweeps = len(result.extras.get("netsim_by_sweep", [0]))
    best = f", and the best of {sweeps} successive samples was kept" if sweeps > 1 else ""
    yield (
        f"only a sample of {_many(len(result.extras['sel']), 'item')} could be exemplars "
        f"(leveraged affinity propagation; Bodenhofer et al., 2011){best}"
    )


def _convergence(result: Clustering) -> str:
    iteration = restore_settings(Iteration, result.settings)
    damped = f"with a damping factor of {iteration.damping:g}, the messages"
    iterations = _many(result.iterations, "iteration")
    is_grouped = "groups" in result.extras
    if not result.converged:
        return f"{damped} did not converge {'for every group ' * is_grouped}in {iterations}"
    return (
        f"{damped} converged after {'at most ' * is_grouped}{iterations}, "
        f"with the exemplars unchanged for the last {iteration.convits}"
    )


def _choice_of_k(result: Clustering) -> Iterator[str]:
    curve = result.extras.get("curve")
    if not curve and not isinstance(result.settings.get("K"), str):
        return
    rule = "plus the modularity of the nearest-neighbour graph"
    if curve and "modularity" not in curve[0]:  # saved by release 1.1
        rule = "times sqrt(1 - 1/K)"
    scope = f"from {curve[0]['K']} to {curve[-1]['K']}" if curve else "for each group"
    yield (
        f"the number of clusters K was chosen {scope}, "
        f"for the highest mean silhouette width (Rousseeuw, 1987) {rule}"
    )


def _start_of_k(result: Clustering) -> Iterator[str]:
    """Whether affinity propagation ran depends on the input, and not on the options alone."""
    if result.iterations:
        trials = len(result.extras.get("tried", ()))
        search = f", the closest to K of {trials} that were tried" if trials > 1 else ""
        at = "" if result.preference is None else f" at a preference of {result.preference:.6g}"
        lead = "the search started from" if is_polished(result) else "the exemplars came from"
        yield f"{lead} {_propagation(result)}{at}{search * bool(at)}"
        yield _convergence(result)
    elif not is_polished(result) and 1 < result.K < result.n:
        how = {"swap": "swapping exemplars", "alternate": "alternating k-medoids"}
        if method := how.get(result.settings.get("algorithm", "")):
            yield f"the exemplars were found by {method}, from random starts"


def _limits(result: Clustering) -> Iterator[str]:
    settings, clauses = result.settings, []
    if groups := result.extras.get("groups"):
        clauses.append(f"each of {_many(len(set(groups)), 'given group')} was clustered separately")
    least, most = settings.get("min_size"), settings.get("max_size")
    if least or most:
        span = f"at least {least}" if least else f"at most {most}"
        if least and most:
            span = f"exactly {least}" if least == most else f"{least} to {most}"
        clauses.append(f"every cluster was required to have {span} items")
    if left_out := int(np.count_nonzero(result.labels < 0)):
        if outliers := settings.get("outliers"):
            share = outliers if isinstance(outliers, int) else f"{outliers} of the items"
            each = " of each group" if groups else ""
            clauses.append(f"{share}{each} were left out as outliers, chosen with the exemplars")
        else:
            why = "no group or no defined similarity" if groups else "no defined similarity"
            clauses.append(f"{_many(left_out, 'item')} had {why}, and got no cluster")
    if "weights" in result.extras:
        clauses.append("each item counted in proportion to a given weight")
    if result.command != "cover":
        roles = {"keep": "required to be", "never": "barred from being"}
        given = [words for key, words in roles.items() if settings.get(key) is not None]
        clauses += [f"some items were {words} exemplars" for words in given]
    elif settings.get("quality") is not None:
        clauses.append("of equally small covers, representatives of higher quality were preferred")
    if clauses:
        yield _in_a_row(clauses)


def _polishing(result: Clustering) -> Iterator[str]:
    if result.settings.get("time_limit_reached"):
        yield f"the search was stopped after {result.settings['time_limit']:g} s"
    if result.command == "cover":
        yield _proof_of_cover(result)
    if result.command not in ("run", "k") or not is_polished(result):
        return
    name, value = "the sum of similarities", result.dpsim
    if result.command == "run":
        name, value = "the net similarity", result.netsim
        yield "the exemplars were then improved by adding, dropping and swapping them"
    elif "groups" not in result.extras and 1 < result.K < result.n:
        yield "the exemplars were improved by swapping them with other items"
    if result.optimal:
        yield f"{name}, {value:.7g}, was proven optimal"
    elif result.gap is None:
        yield f"{name} was {value:.7g}, and no bound on its optimum was computed"
    else:
        within = f"{100 * result.gap / abs(value):.2g}%" if value else f"{result.gap:.4g}"
        yield f"{name}, {value:.7g}, was proven to be within {within} of the best possible"
    polishing = restore_settings(Polishing, result.settings)
    if polishing.exact and polishing.time_limit and not result.optimal:
        yield f"the search for a proof was limited to {polishing.time_limit:g} s"


def _proof_of_cover(result: Clustering) -> str:
    if result.optimal:
        return "it was proven that no fewer representatives would do"
    if (least := result.extras.get("least_K_found")) is not None:
        return (
            "only the pairs that passed a k-mer filter were aligned, "
            f"and among those at least {least:,} representatives are needed"
        )
    return f"it was proven that at least {result.extras['least_K']:,} representatives are needed"


def _validation(result: Clustering) -> Iterator[str]:
    extras = result.extras
    if (mean := mean_silhouette(result)) is not None:
        within = ", within the groups," if "groups" in extras else ""
        yield f"the mean silhouette width (Rousseeuw, 1987){within} was {mean:.2f}"
    if "stability" not in extras:
        return
    count = extras.get("resamples", result.settings.get("resamples"))
    resamples = _many(count, "bootstrap resample") if count else "bootstrap resamples"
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

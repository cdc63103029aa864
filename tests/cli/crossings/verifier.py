"""Judges a result against its question by enumeration. It imports nothing from the product."""

import functools
import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from pytest import approx


@dataclass
class Question:
    command: str
    #: As the user gave them. An option that takes a file has its contents here.
    options: dict
    #: With -inf for no link, and what a copy would get on the diagonal.
    s: np.ndarray
    is_distance: bool
    #: What turns a similarity back into the input's units.
    power: float
    undefined: np.ndarray

    def __post_init__(self):
        n = len(self.s)
        get = self.options.get
        self.weights = np.array(get("weights", np.ones(n)), dtype=float)
        self.keep, self.never = (np.isin(np.arange(n), get(key, [])) for key in ("keep", "never"))
        self.groups = np.array(get("by", ["all"] * n))
        takes_part = (self.groups != "") & ~(self.undefined & (self.command == "k"))
        names = dict.fromkeys(self.groups[takes_part])
        self.parts = [np.flatnonzero(takes_part & (self.groups == name)) for name in names]

    def in_units(self, similarity):
        return (0.0 - similarity) ** (1 / self.power) if self.is_distance else similarity

    def outliers_of(self, count):
        asked = str(self.options.get("outliers", 0))
        return math.floor(Fraction(asked[:-1]) * count / 100) if "%" in asked else int(asked)

    def preferences_of(self, items):
        options = self.options
        links = self.s[np.ix_(items, items)][~np.eye(len(items), dtype=bool)]
        links = links[links > -np.inf]
        if "preferences" in options:
            values = np.array(options["preferences"], dtype=float)[items]
        elif "p" in options:
            values = np.full(len(items), options["p"])
        elif len(links):
            values = np.full(len(items), np.quantile(links, options.get("q", 0.5)))
        else:
            return None
        values = values * options.get("p_factor", 1)
        if "quality" not in options:
            return values
        if not len(links):
            return None
        best, worst = values[0], links.min()
        if worst >= best:
            worst = best - (np.ptp(links) or abs(best) or 1)
        quality = np.array(options["quality"])[items]
        return np.interp(quality, [quality.min(), quality.max()], [worst, best])


@functools.cache
def all_answers(n):
    """A row for each way to give n items an exemplar, or -1."""
    rows = []
    for count in range(1, n + 1):
        for exemplars in itertools.combinations(range(n), count):
            rows += itertools.product(
                *([i] if i in exemplars else [-1, *exemplars] for i in range(n))
            )
    return np.array(rows)


class Answers:
    """Some answers for one part, with what each is worth."""

    def __init__(self, question, items, nearest):
        own = np.arange(len(items))
        s = question.s[np.ix_(items, items)]
        weights = question.weights[items]
        self.nearest = nearest
        self.is_exemplar = nearest == own
        self.is_member = (nearest >= 0) & ~self.is_exemplar
        self.K = self.is_exemplar.sum(axis=1)
        self.values = np.where(self.is_member, s[own, nearest], 0)
        self.lowest = self.values.min(axis=1, where=self.is_member, initial=np.inf)
        copies = self.is_exemplar @ ((weights - 1) * s.diagonal())
        self.dpsim = (self.values * weights).sum(axis=1) + copies
        sizes = (nearest[:, :, None] == own).sum(axis=1)
        options = question.options
        fits = (sizes >= options.get("min_size", 1)) & (sizes <= options.get("max_size", np.inf))
        self.are_valid = (
            (fits | ~self.is_exemplar).all(axis=1)
            & ((nearest < 0).sum(axis=1) == question.outliers_of(len(items)))
            & self.is_exemplar[:, question.keep[items]].all(axis=1)
            & ~self.is_exemplar[:, question.never[items]].any(axis=1)
            & (self.lowest > -np.inf)
        )
        if "quality_slack" in options:
            quality = np.array(options["quality"])[items]
            is_good = quality[nearest] >= quality - options["quality_slack"]
            self.are_valid &= is_good.all(axis=1)
            s = np.where(quality >= quality[:, None] - options["quality_slack"], s, -np.inf)
        self.s, self.must_be_apart = s, options.get("apart", False)
        self.kept = question.keep[items]

    def covers(self, floor):
        are_covers = self.are_valid & (self.lowest >= floor - 1e-9)
        if self.must_be_apart:
            are_close = (self.s >= floor - 1e-9) & ~np.eye(len(self.s), dtype=bool)
            are_close &= ~np.outer(self.kept, self.kept)
            are_covers &= ~((self.is_exemplar @ are_close) & self.is_exemplar).any(axis=1)
        return are_covers


class Verdict:
    """Raises `AssertionError` at the first thing that is false."""

    def __init__(self, question, document):
        self.question, self.document = question, document
        self.ids = document["ids"]
        exemplars = [self.ids.index(name) for name in document["exemplars"]]
        self.nearest = np.array([-1 if k is None else exemplars[k - 1] for k in document["labels"]])
        self.sizes = np.bincount(self.nearest + 1, minlength=len(self.ids) + 1)[1:][exemplars]
        self.ours, self.everything = [], []
        for items in question.parts:
            theirs = self.nearest[items]
            assert np.isin(theirs, [-1, *items]).all(), "a cluster crosses the groups"
            local = np.where(theirs < 0, -1, np.searchsorted(items, theirs))
            self.ours.append(Answers(question, items, local[None]))
            self.everything.append(Answers(question, items, all_answers(len(items))))
        self.outliers = sum(int((ours.nearest < 0).sum()) for ours in self.ours)
        self.lowest = min(ours.lowest[0] for ours in self.ours)

    def check_keys(self):
        question, document = self.question, self.document
        assert all(ours.are_valid[0] for ours in self.ours), "a limit is not met"
        assert self.sizes.sum() + self.outliers == sum(map(len, question.parts))
        assert document["dpsim"] == approx(sum(ours.dpsim[0] for ours in self.ours), abs=1e-9)
        assert document["netsim"] == approx(document["dpsim"] + document["expref"])
        for item, value in enumerate(document["similarities"]):
            is_member = self.nearest[item] not in (-1, item)
            assert value == (approx(question.s[item, self.nearest[item]]) if is_member else None)
        if question.options.get("no_singletons") and self.sizes.min() == 1:
            assert any("singletons" in text or "more such" in text for text in document["warnings"])
        {"k": self._check_k, "run": self._check_run, "cover": self._check_cover}[question.command]()

    def _check_k(self):
        options, best = self.question.options, 0.0
        for items, ours, every in zip(self.question.parts, self.ours, self.everything, strict=True):
            if isinstance(options["K"], int):
                wanted = min(options["K"], int((~self.question.never[items]).sum()))
                assert abs(ours.K[0] - wanted) <= options.get("prc", 0) * wanted / 100
            best += every.dpsim[every.are_valid & (ours.K[0] == every.K)].max()
        self._check_bound(self.document["dpsim"], best)

    def _check_run(self):
        expref, best = 0.0, 0.0
        for items, ours, every in zip(self.question.parts, self.ours, self.everything, strict=True):
            preferences = self.question.preferences_of(items)
            if preferences is None:  # with no links, no quantile is defined
                return
            expref += ours.is_exemplar[0] @ preferences
            best += (every.dpsim + every.is_exemplar @ preferences)[every.are_valid].max()
        assert self.document["expref"] == approx(expref, abs=1e-9)
        self._check_bound(self.document["netsim"], best)

    def _check_bound(self, value, best):
        self.value, self.best = value, best
        if "bound" in self.document:
            assert self.document["bound"] >= best - 1e-9 * (1 + abs(best)), "a false bound"
            assert not self.document["optimal"] or value == approx(best), "a false proof"

    def _check_cover(self):
        question, document = self.question, self.document
        options = question.options
        self.floor = options.get("at_least", -options.get("within", -self.lowest))
        if self.lowest < np.inf:
            assert document["worst"] == approx(question.in_units(self.lowest))
        elif "K" in options:
            self.floor = document["floor"]
        if "K" in options:
            assert all(ours.K[0] <= options["K"] for ours in self.ours)
        assert all(ours.covers(self.floor)[0] for ours in self.ours)
        self.fewest = sum(every.K[every.covers(self.floor)].min() for every in self.everything)
        assert document["least_K"] <= self.fewest, "a false bound"
        assert not document["optimal"] or document["K"] == self.fewest, "a false proof"

    def _each_is_fewest(self):
        pairs = zip(self.ours, self.everything, strict=True)
        return all(
            ours.K[0] == every.K[every.covers(ours.lowest[0])].min() for ours, every in pairs
        )

    def check_words(self, text):
        """Every number must be in a phrase that is known here, and be true."""
        text = re.sub(r"(?<=\d),(?=\d{3})", "", text)
        text = re.sub(r"[;(] ?[A-Z][\w .]+, \d{4}\)|apcli \S+", "", " ".join(text.split()))
        for pattern, is_true in self._phrases():
            for match in re.finditer(pattern.replace("#", r"(-?\d+(?:\.\d+)?(?:e[+-]\d+)?)"), text):
                assert is_true(*map(_number, match.groups())), f"false: {match[0]}"
                text = text.replace(match[0], re.sub(r"\d", "_", match[0]), 1)
        assert not re.search(r"\d", text), f"an unchecked number in: {text}"

    def _phrases(self):
        yield from self._counts()
        yield from self._claims()
        yield from self._settings()
        yield from self._scores()

    def _counts(self):
        question, document, sizes = self.question, self.document, self.sizes
        n, K = len(self.ids), document["K"]
        unplaced = n - sum(map(len, question.parts))
        undefined = int(question.undefined.sum()) * (question.command == "k")
        takes_part = np.isin(np.arange(n), np.concatenate(question.parts))
        kept, barred = (
            int((marks & takes_part).sum()) for marks in (question.keep, question.never)
        )
        reasons = {"outliers": self.outliers, "no group": unplaced - undefined}
        reasons["no defined similarity"] = undefined
        yield r"Of the # items, # w\w+ grouped into #", _are(n, sizes.sum(), K)
        yield r"The # items? w\w+ grouped into #", lambda a, b: a == n == sizes.sum() and b == K
        yield r"# clusters? of # items?", _are(K, n)
        yield r"sizes # each", lambda size: set(sizes) == {size}
        yield r"sizes # to #, median #", _are(sizes.min(), sizes.max(), np.median(sizes))
        yield r"singletons #", _are((sizes == 1).sum())
        yield r"ach of # (?:given )?group", _are(len(question.parts))
        yield r"# items? had (no group|no defined similarity)", lambda a, why: a == reasons[why]
        yield r"# items?: [a-z, ]+(?:\d more )?\(([a-z ]+)\)", lambda a, why: a == reasons[why]
        yield r"# (?:items? (?:\([^)]*\) )?w\w+ )?left out as", _are(self.outliers)
        yield r"# items? w\w+ required to be", _are(kept)
        yield r"# items? w\w+ barred", _are(barred)
        yield r"n # of the groups", lambda count: 0 < count < len(question.parts)
        yield r"worst member (\w+), at \w+ # from (\w+)", self._is_worst
        yield r"The messages gave # exemplars?([^.]*)\.", self._adds_up
        yield r"To reach K from # exemplars?, ([^.]*)\.", self._reaches_k
        yield r"As # exemplars? had no members", lambda count: 0 < count <= K
        for key in ("preference", "netsim", "dpsim", "expref"):
            yield rf"{key} #", _are(document[key])

    def _is_worst(self, name, value, exemplar):
        item = self.ids.index(name)
        is_pair = self.ids[self.nearest[item]] == exemplar
        is_lowest = self.question.s[item, self.nearest[item]] == approx(self.lowest)
        return is_pair and is_lowest and _are(self.question.in_units(self.lowest))(value)

    def _adds_up(self, count, steps):
        """The steps must lead from the messages' count to K, unless something else had a say."""
        procedure = self.document["procedure"]
        if self.question.command == "run" and "polished" in procedure:
            return count <= len(self.ids)
        adjusting = procedure.get("adjusting", {"added": 0, "dropped": 0})
        return self._reaches_k(count + adjusting["added"] - adjusting["dropped"], steps)

    def _reaches_k(self, count, steps):
        count += sum(map(int, re.findall(r"(\d+) w\w+ added", steps or "")))
        count -= sum(map(int, re.findall(r"(\d+) (?:fewer|that had|w\w+ dropped)", steps or "")))
        is_one_of_several = self.question.command == "k" and len(self.question.parts) > 1
        return count <= self.document["K"] if is_one_of_several else count == self.document["K"]

    def _claims(self):
        if self.question.command == "cover":
            is_threshold = _are(self.question.in_units(self.floor))
            is_fewest = self.document["K"] == self.fewest
            yield r"(?:within distance|at similarity) #", is_threshold
            yield r"Proven fewest|proven that no fewer", lambda: is_fewest
            yield r"t least # (?:representatives )?are needed", lambda least: least <= self.fewest
            yield r"is proven fewest|was proven that in every group", self._each_is_fewest
        elif hasattr(self, "best"):
            value, short = self.value, self.best - self.value - 1e-9
            is_value = _are(value)
            yield r"#, was proven optimal", lambda x: is_value(x) and short <= 0
            yield r"Proven optimal", lambda: short <= 0
            yield r"(?:similarity|similarities) was #", is_value
            yield (
                r"#, was proven to be within #(%?)",
                lambda x, gap, share: (
                    is_value(x) and short <= 1.05 * gap * (abs(x) / 100 if share else 1)
                ),
            )
            yield r"At most # (?:\(\S+ )?short", lambda gap: short <= 1.001 * gap
            yield r"sim above #", lambda bound: self.best <= bound + 1e-7 * abs(bound) + 1e-9
        else:
            yield r"(?:#, was proven|was #|At most .* above #)[^A-Z]*", lambda *_: True

    def _settings(self):
        get, document = self.question.options.get, self.document
        least, most = get("min_size"), get("max_size")
        tried = {run["preference"] for run in document.get("tried", ())}
        common = self.question.preferences_of(self.question.parts[0])
        yield r"over # features", _are(2)
        yield r"(?:have|clusters of) at least #", _are(least)
        yield r"(?:have|clusters of) at most #", _are(most)
        yield r"(?:have|clusters of) # to #", _are(least, most)
        yield r"(?:have exactly|limits.*clusters of) #", lambda size: size == least == most
        yield (
            r"at a preference of #",
            lambda p: "groups" in document or any(_are(x)(p) for x in tried),
        )
        each = [self.question.preferences_of(items) for items in self.question.parts]
        spread = [values for values in each if values is not None and np.ptp(values)]
        yield r"the worst had #", lambda p: all(_are(values.min())(p) for values in spread)
        yield r"best had a preference of #", lambda p: all(_are(x.max())(p) for x in spread)
        yield r"a preference of #", lambda p: common is None or all(_are(x)(p) for x in common)
        yield (
            r"K of # that were tried",
            lambda n: "groups" in document or n == len(document["tried"]),
        )
        yield r"the # quantile", _are(get("q", 0.5))
        yield r"# times the", _are(get("p_factor"))
        yield r"damping factor of #", _are(get("damping", 0.9))
        yield r"for the last #", _are(get("convits", 100))
        yield r"# iterations?", lambda count: count == document["iterations"] <= get("maxits", 1000)
        yield r"from # random start", lambda count: count in (1, 2, get("restarts", 20))
        yield r"for at most # representative", _are(get("K"))
        yield r"more than # worse", _are(get("quality_slack"))
        yield r"(?:limited to|stopped after) # s", _are(get("time_limit"))
        yield r"chosen (?:for each group )?from # to #", lambda low, high: 1 <= low <= high
        yield r"next best K [\d, ]+|peaks at [\d, ]+", lambda: "curve" in document

    def _scores(self):
        document = self.document
        stability = [value for value in document.get("stability", ()) if value is not None]
        kinds = Counter(
            "stable" if x > 0.75 else "unstable" if x < 0.6 else "doubtful" for x in stability
        )
        yield r"# bootstrap", _are(self.question.options.get("resamples", 20))
        yield r"it (?:was|ranged from) #(?: to #)?", lambda low, high: _round(stability, low, high)
        yield (
            r"# (stable|doubtful|unstable)(?: \([^)]*\))?",
            lambda count, kind: count == kinds[kind],
        )
        yield r"(?:mean width|silhouette width[^.]* was) #", self._is_mean_width

    def _is_mean_width(self, mean):
        widths = np.array(self.document["item_silhouette"], dtype=float)
        known = ~np.isnan(widths)
        return abs(mean - np.average(widths[known], weights=self.question.weights[known])) < 0.0051


def _number(text):
    try:
        return float(text)
    except (TypeError, ValueError):
        return text


def _are(*true):
    return lambda *said: None not in true and said == approx(true, rel=1e-5, abs=1e-9)


def _round(values, low, high):
    return (low, low if high is None else high) == approx((min(values), max(values)), abs=0.0051)


def is_feasible(question):
    """For one given K, with no groups."""
    (items,) = question.parts
    every = Answers(question, items, all_answers(len(items)))
    return bool((every.are_valid & (question.options["K"] == every.K)).any())

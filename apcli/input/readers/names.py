"""Ids that come from another file: `--ids`, or the one that a tool writes beside its matrix."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from apcli.base.monitor import Monitor, listed
from apcli.base.settings import PathLike
from apcli.input.readers.access.decoding import as_utf8
from apcli.input.readers.access.folders import id_file
from apcli.input.readers.access.opener import display_name, opened
from apcli.input.readers.cells import as_name
from apcli.input.readers.content import Pairs, Request

SUFFIX = re.compile(
    r"\.(fa|fna|faa|ffn|fas|fsa|fasta|fq|fastq|gbk?|gbff|msh|sig)(\.(gz|bz2|xz|zst))?$"
)


def read_ids(path: PathLike, monitor: Monitor) -> list[str]:
    """One id a line."""
    request = Request(display_name(path), monitor=monitor)
    with opened(path) as source, as_utf8(source, request) as file:
        return [as_name(" " + line.decode()) for line in file if line.strip()]


def outside_ids(request: Request) -> tuple[list[str], str] | None:
    """The ids, and the name of their file."""
    path = request.reading.ids or (request.path and id_file(request.path))
    if not path:
        return (request.known_ids, "the result") if request.known_ids else None
    lines = read_ids(path, request.monitor)
    if str(path).endswith(".id"):  # PLINK's: a family and an individual, perhaps under a header
        rows = [line.split()[:2] for line in lines if not line.startswith(("#FID", "#IID"))]
        lines = individuals([row[0] for row in rows], [row[-1] for row in rows])
    return lines, display_name(path)


def individuals(families: list[str], names: list[str]) -> list[str]:
    """PLINK's ids. They need their families only if two families use the same one."""
    if len(set(zip(families, names, strict=True))) == len(set(names)):
        return names
    return [f"{family}_{name}" for family, name in zip(families, names, strict=True)]


def listed_in_full(pairs: Pairs, request: Request) -> Pairs:
    """The pairs among all the items of `--ids`, in its order."""
    found = outside_ids(request) if request.reading.ids else None
    if found is None:
        return pairs
    ids, where = found
    known = set(ids)
    if strangers := [name for name in pairs.names if name not in known]:
        request.fail(
            f"has ids that are not in {where}: {listed(map(repr, strangers))}. "
            "--ids must list every item"
        )
    return among(pairs, ids)


def among(pairs: Pairs, ids: Sequence[str]) -> Pairs:
    """The same pairs, numbered by a list that has all their ids and perhaps more."""
    places = {name: place for place, name in enumerate(dict.fromkeys(ids))}
    moved = np.array([places[name] for name in pairs.names], dtype=np.uint32)
    return replace(pairs, names=list(places), first=moved[pairs.first], second=moved[pairs.second])


def match_ids(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where each wanted id is among the names, or -1.

    An id that is not there as it is may match a file's path by its stem, if only one does.
    """
    places = {name: place for place, name in reversed(list(enumerate(names)))}
    found = [places.get(name, -1) for name in wanted]
    if -1 not in found:
        return found
    by_stem: dict[str, set[int]] = {}
    for place, name in enumerate(names):
        for stem in _stems(name):
            by_stem.setdefault(stem, set()).add(place)

    def by_its_stem(name: str) -> int:
        options = next((by_stem[stem] for stem in _stems(name) if stem in by_stem), ())
        return next(iter(options)) if len(options) == 1 else -1

    found = [
        place if place >= 0 else by_its_stem(name)
        for name, place in zip(wanted, found, strict=True)
    ]
    claims = Counter(place for _, place in set(zip(wanted, found, strict=True)))
    return [
        p if claims[p] == 1 or names[p] == name else -1
        for name, p in zip(wanted, found, strict=True)
    ]


def _stems(path: str) -> list[str]:
    """A file's name, and the same without the suffixes of sequence files."""
    name = path.rpartition("/")[2] if "/" in path and SUFFIX.search(path) else path
    return [name, SUFFIX.sub("", name)]

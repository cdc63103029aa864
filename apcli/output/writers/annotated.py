"""A copy of an h5ad file, with the clusters in it."""

import json
from collections.abc import Iterator
from typing import IO

import h5py
import numpy as np

from apcli.base.errors import UsageError
from apcli.base.settings import PathLike
from apcli.input.readers.access.opener import CHUNK, display_name, is_hdf5, opened
from apcli.input.readers.containers import anndata
from apcli.input.readers.containers.hdf5_nodes import attribute, nodes_of
from apcli.input.readers.content import Request
from apcli.results.classes import Clustering
from apcli.results.documents import first_number


def check_annotated(path: PathLike | None, ids: list[str]) -> None:
    """Refuse anything but an h5ad file whose observations are these items."""
    remedy = "Choose another format, such as CSV"
    if path is None or path == "-":
        raise UsageError(
            f"h5ad is written as a copy of an h5ad file, which must be named. {remedy}"
        )
    names = None
    with opened(path) as source:
        if is_hdf5(source):
            with h5py.File(source.file, "r") as file:
                nodes = nodes_of(file)
                if "mod" in nodes:
                    raise UsageError(f"{path} is MuData, whose copy would not be h5ad. {remedy}")
                if isinstance(nodes.get("obs"), h5py.Group):
                    names = anndata.index_of(nodes, "obs", Request(display_name(path)))
    if names is None:
        raise UsageError(
            f"h5ad is written as a copy of the input, and {path} is not h5ad. {remedy}"
        )
    if names != ids:
        raise UsageError(f"the items are not the observations of {path}. {remedy}")


def _pieces_of(path: PathLike) -> Iterator[bytes]:
    """What goes wrong in writing a piece is not raised in here, and so not blamed on the input."""
    with opened(path) as source:
        source.file.seek(0)
        while piece := source.file.read(CHUNK):
            yield piece


def write_annotated(file: IO[bytes], result: Clustering, original: PathLike) -> None:
    file.writelines(_pieces_of(original))
    names = [str(label + first_number(result)) for label in range(result.K)]
    with h5py.File(file, "r+") as copy:
        obs = copy["obs"]
        is_of_0_7 = attribute(obs, "encoding-version") == "0.1.0"
        if is_of_0_7:  # its categories are kept apart
            categories = _put(obs.require_group("__categories"), "apcluster", names)
            categories.attrs["ordered"] = False
            _put(obs, "apcluster", result.labels.astype(np.int32)).attrs["categories"] = (
                categories.ref
            )
        else:
            column = _group(obs, "apcluster", "categorical", "0.2.0")
            column.attrs["ordered"] = False
            _put(column, "categories", names)
            _put(column, "codes", result.labels.astype(np.int32))
        _put(obs, "apcluster_exemplar", np.isin(np.arange(result.n), result.exemplars))
        order = [*anndata.column_names(obs), "apcluster", "apcluster_exemplar"]
        obs.attrs["column-order"] = np.array(list(dict.fromkeys(order)), dtype=h5py.string_dtype())
        uns = copy["uns"] if "uns" in copy else _group(copy, "uns")
        saved = _group(uns, "apcluster")
        _put(saved, "exemplars", [result.ids[item] for item in result.exemplars])
        _put(saved, "dpsim", result.dpsim)
        settings = _group(saved, "settings")
        for key, value in result.settings.items():
            if value is not None and value != []:
                is_huge = isinstance(value, int) and abs(value) >= 2**63  # as a seed may be
                is_text = is_huge or isinstance(value, list | dict)
                _put(settings, key, json.dumps(value) if is_text else value)
        if is_of_0_7:
            _unmark(
                uns,
                saved,
                obs["apcluster"],
                categories,
                *saved.values(),
                *settings.values(),
                obs["apcluster_exemplar"],
            )


def _unmark(*nodes: h5py.HLObject) -> None:
    """anndata 0.7 fails on the marks of the types that later versions added."""
    for node in nodes:
        node.attrs.pop("encoding-type", None)
        node.attrs.pop("encoding-version", None)


def _group(parent: h5py.Group, name: str, kind: str = "dict", version: str = "0.1.0") -> h5py.Group:
    parent.pop(name, None)
    group = parent.create_group(name)
    group.attrs.update({"encoding-type": kind, "encoding-version": version})
    return group


def _put(parent: h5py.Group, name: str, value: object) -> h5py.Dataset:
    """As AnnData stores an array, a list of texts, a text or a number."""
    is_text = isinstance(value, str | list)
    kinds = ("string-array", "string") if is_text else ("array", "numeric-scalar")
    if isinstance(value, str):  # a file's name need not be UTF-8
        value = value.encode(errors="replace").decode()
    parent.pop(name, None)
    dtype = h5py.string_dtype() if is_text else None
    node = parent.create_dataset(name, data=value, dtype=dtype, track_times=False)
    of_array, of_scalar = kinds
    kind = of_array if node.shape else of_scalar
    node.attrs.update({"encoding-type": kind, "encoding-version": "0.2.0"})
    return node

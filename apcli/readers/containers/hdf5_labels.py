"""Labels from the observations of an h5ad file."""

import h5py
import numpy as np

from apcli.monitor import listed
from apcli.readers.access.isolation import isolated
from apcli.readers.access.opener import Opened
from apcli.readers.containers import stored
from apcli.readers.containers.hdf5_nodes import Nodes, attribute, nodes_of, strings, whole
from apcli.readers.content import Request, Table


@isolated
def read_observations(source: Opened, request: Request) -> Table:
    """The one column that `request.reading.columns` names, as text. Empty if this is not h5ad."""
    source.file.seek(0)
    with h5py.File(source.file, "r") as file:
        nodes = nodes_of(file)
        if "obs" not in nodes or "column-order" not in nodes["obs"].attrs:
            return Table(np.empty((0, 0)))
        names = stored.texts(nodes["obs"].attrs["column-order"])
        wanted = list(request.reading.columns) or names
        if len(wanted) != 1 or wanted[0] not in names:
            request.fail(
                f"has these columns in obs: {listed(names, 20)}. Pick the labels with --column"
            )
        ids, labels = (
            _texts(nodes, n, request) for n in (attribute(nodes["obs"], "_index"), wanted[0])
        )
        return Table(np.array(labels, dtype=object)[:, None], ids)


def _texts(nodes: Nodes, name: str, request: Request) -> list[str]:
    path = f"obs/{name}"
    categories = nodes.get(f"{path}/categories", nodes.get(f"obs/__categories/{name}"))
    if categories is not None:
        categories = nodes.get(f"{path}/categories/values", categories)
        words = [*strings(categories, request), ""]  # a code of -1 is a missing value
        return [words[code] for code in whole(nodes.get(f"{path}/codes", nodes[path]), request)]
    texts = strings(nodes.get(f"{path}/values", nodes[path]), request)
    hidden = (
        whole(nodes[f"{path}/mask"], request) if f"{path}/mask" in nodes else [False] * len(texts)
    )
    return ["" if is_hidden else text for text, is_hidden in zip(texts, hidden, strict=True)]

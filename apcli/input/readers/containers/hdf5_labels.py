"""Labels from the observations of an h5ad file."""

import h5py
import numpy as np

from apcli.base.monitor import listed
from apcli.input.readers.access.isolation import isolated
from apcli.input.readers.access.opener import Opened
from apcli.input.readers.containers import anndata
from apcli.input.readers.containers.hdf5_nodes import nodes_of
from apcli.input.readers.content import Request, Table


@isolated
def read_observations(source: Opened, request: Request) -> Table:
    """The one column that `request.reading.columns` names, as text. Empty if this is not h5ad."""
    source.file.seek(0)
    with h5py.File(source.file, "r") as file:
        nodes = nodes_of(file)
        if "obs" not in nodes or "column-order" not in nodes["obs"].attrs:
            return Table(np.empty((0, 0)))
        names = anndata.column_names(nodes["obs"])
        wanted = list(request.reading.columns) or names
        if len(wanted) != 1 or wanted[0] not in names:
            request.fail(
                f"has these columns in obs: {listed(names, 20)}. Pick the labels with --column"
            )
        labels = anndata.texts_of(nodes, "obs", wanted[0], request)
        if labels is None:
            request.fail(f"names the column {wanted[0]!r} in obs, but lacks it. Write it again")
        ids = anndata.index_of(nodes, "obs", request)
        return Table(np.array(labels, dtype=object)[:, None], ids)

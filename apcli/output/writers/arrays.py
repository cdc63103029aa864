"""Labels as arrays, in NPY and HDF5. Clusters have the numbers that they have in the JSON."""

import json
from typing import IO

import numpy as np

from apcli.base.arrays import Ints
from apcli.results.classes import Clustering, Prediction
from apcli.results.documents import SUMMARY, bound_of, first_number, ids_of

#: The label of an item that has no cluster, whether the clusters count from 0 or from 1.
NO_CLUSTER = -1
SCORES = ("silhouette", "item_silhouette", "stability", "item_stability")


def write_npy(file: IO[bytes], result: Clustering | Prediction) -> None:
    labels = _labels(result)
    # `np.save` asks a real file for its position, which a pipe does not have.
    np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(labels))
    file.write(labels.tobytes())


def write_hdf5(file: IO[bytes], result: Clustering | Prediction) -> None:
    import h5py

    def texts(values: list[str]) -> object:
        return np.array([text.encode(errors="replace") for text in values], h5py.string_dtype())

    ids = ids_of(result)
    arrays = {"labels": _labels(result), "ids": texts(ids), "similarities": result.similarities}
    facts: dict[str, object] = {"no_cluster": NO_CLUSTER, "settings": json.dumps(result.settings)}
    if isinstance(result, Prediction):
        arrays["exemplars"] = texts(result.exemplars)
    else:
        arrays["exemplars"] = texts([ids[item] for item in result.exemplars])
        arrays |= {k: np.array(v, np.float64) for k, v in result.extras.items() if k in SCORES}
        if "groups" in result.extras:
            arrays["groups"] = texts(result.extras["groups"])
        facts |= {key: getattr(result, key) for key in SUMMARY} | bound_of(result)
    with h5py.File(file, "w") as stored:
        for name, values in arrays.items():
            stored.create_dataset(name, data=values, track_times=False)
        stored.attrs.update({key: value for key, value in facts.items() if value is not None})


def _labels(result: Clustering | Prediction) -> Ints:
    numbers = np.where(result.labels < 0, NO_CLUSTER, result.labels + first_number(result))
    return numbers.astype(np.int64)

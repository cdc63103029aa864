"""One table, written in every supported form."""

import bz2
import csv
import gzip
import io
import lzma
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow.feather
from scipy import io as scipy_io
from scipy import sparse


def text(frame, delimiter=",", decimal=".", end="\n", quoting=csv.QUOTE_MINIMAL, corner="id"):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator=end, quoting=quoting)
    writer.writerow([*([] if corner is None else [corner]), *frame.columns])
    for name, row in zip(frame.index, frame.to_numpy().tolist(), strict=True):
        writer.writerow([name, *("NA" if x != x else repr(x).replace(".", decimal) for x in row)])
    return out.getvalue()


def binary(writer):
    def form(frame):
        out = io.BytesIO()
        writer(out, frame)
        return out.getvalue()

    return form


def hdf5(out, frame, **options):
    with h5py.File(out, "w") as file:
        file.create_dataset("data/x", data=frame.to_numpy(), **options)
        file["data/ids"] = list(frame.index)


def h5ad(out, frame, layout):
    with h5py.File(out, "w") as file:
        matrix = sparse.coo_array(frame.to_numpy()).asformat(layout)
        for part in ("data", "indices", "indptr"):
            file[f"X/{part}"] = getattr(matrix, part)
        file["X"].attrs.update({"encoding-type": f"{layout}_matrix", "shape": frame.shape})
        for axis, names in (("obs", frame.index), ("var", frame.columns)):
            file[f"{axis}/name"] = list(names)
            file[axis].attrs["_index"] = "name"


def by_pandas(frame, layout):
    frame.to_hdf("frame.h5", key="df", mode="w", format=layout)
    return Path("frame.h5").read_bytes()


def matlab73(out, frame):
    with h5py.File(out, "w", userblock_size=512) as file:
        file["x"] = frame.to_numpy().T
        file["x"].attrs["MATLAB_class"] = b"double"
    out.seek(0)
    out.write(b"MATLAB 7.3 MAT-file")


def zstd(data):
    from xopen import xopen

    with xopen("packed.zst", "wb", threads=0) as file:
        file.write(data)
    with open("packed.zst", "rb") as file:  # noqa: PTH123
        return file.read()


NAMED = {
    "csv": lambda f: text(f).encode(),
    "r-csv": lambda f: text(f, quoting=csv.QUOTE_ALL, corner="").encode(),
    "r-table": lambda f: text(f, " ", corner=None).encode(),
    "utf16": lambda f: text(f, "\t", end="\r\n").encode("utf-16"),
    "german": lambda f: text(f, ";", ",").encode("cp1252"),
    "old-mac": lambda f: text(f, end="\r").encode("utf-8-sig"),
    "titled": lambda f: ("Plate 4, again\n# note\n\n" + text(f) + "\n,,\n").encode(),
    "excel-csv": lambda f: ("sep=;\n" + text(f, ";").replace("\n", ";\n")).encode(),
    "gzip": lambda f: gzip.compress(text(f).encode(), mtime=0),
    "bzip2": lambda f: bz2.compress(text(f).encode()),
    "xz": lambda f: lzma.compress(text(f).encode()),
    "zstd": lambda f: zstd(text(f).encode()),
    "parquet": binary(lambda out, f: f.to_parquet(out)),
    "arrow": binary(lambda out, f: pyarrow.feather.write_feather(f, out)),
    "xlsx": binary(lambda out, f: f.to_excel(out, engine="openpyxl")),
    "hdf5": binary(hdf5),
    "hdf5-gzip": binary(lambda out, f: hdf5(out, f, compression="gzip")),
    "h5ad-csr": binary(lambda out, f: h5ad(out, f, "csr")),
    "h5ad-csc": binary(lambda out, f: h5ad(out, f, "csc")),
    "pandas": lambda f: by_pandas(f, "fixed"),
    "pandas-table": lambda f: by_pandas(f, "table"),
    "npz": binary(
        lambda out, f: np.savez_compressed(out, x=f.to_numpy(), ids=np.array(f.index, str))
    ),
    "mat": binary(
        lambda out, f: scipy_io.savemat(out, {"x": f.to_numpy(), "ids": np.array(f.index, object)})
    ),
}
UNNAMED = {
    "bare": binary(
        lambda out, f: np.savetxt(
            out, f.to_numpy(), header="made by savetxt, with a note of more words than columns"
        )
    ),
    "npy": binary(lambda out, f: np.save(out, np.ascontiguousarray(f.to_numpy()))),
    "npy-odd": binary(lambda out, f: np.save(out, np.asfortranarray(f.to_numpy(), ">f8"))),
    "sparse-npz": binary(lambda out, f: sparse.save_npz(out, sparse.csr_array(f.to_numpy()))),
    "market": binary(
        lambda out, f: scipy_io.mmwrite(out, sparse.coo_array(f.to_numpy()), symmetry="general")
    ),
    "mat-sparse": binary(
        lambda out, f: scipy_io.savemat(
            out, {"x": sparse.csc_array(f.to_numpy())}, do_compression=True
        )
    ),
    "mat73": binary(matlab73),
}
FORMS = NAMED | UNNAMED
ODD_IDS = ["Müller", "007", "NA", "a b", "x,y", 'say "hi"', "1e5", "semi;colon", "#tag", "d'or"]


def table(seed, rows, columns):
    generator = np.random.default_rng(seed)
    values = generator.normal(size=(rows, columns)).round(4) + 0.00005
    values[generator.random(values.shape) < 0.05] = np.nan
    ids = generator.permutation(ODD_IDS + [f"g{i}" for i in range(rows)])[:rows].tolist()
    return pd.DataFrame(values.round(5), ["first", *ids[1:]], [f"c{j}" for j in range(columns)])

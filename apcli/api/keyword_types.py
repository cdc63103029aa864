"""The settings as keywords, for type checkers. `make keywords` writes this file."""

from collections.abc import Sequence
from typing import TypedDict

from apcli.base.settings import MeasureFunction, PathLike


class Placing(TypedDict, total=False):
    kind: str
    values: str
    transpose: bool
    symmetrize: str
    header: bool
    id_column: str
    columns: Sequence[str]
    exclude: Sequence[str]
    value_column: str
    directed: bool
    dataset: str
    delimiter: str
    decimal: str
    encoding: str
    pair_columns: Sequence[str]
    ids: PathLike
    missing: Sequence[str]
    where: Sequence[str]
    sequences: PathLike
    sheet_id: str
    set_column: str
    threads: int
    max_memory: int
    workers: int
    scheduler: str


class Serving(Placing, total=False):
    damping: float
    convits: int
    maxits: int
    minits: int
    seed: int
    nonoise: bool
    details: bool
    engine: str
    update: str
    no_singletons: bool
    polish: bool
    exact: bool
    time_limit: float
    bound: bool


class Loading(Placing, total=False):
    sim: str | MeasureFunction
    method: str
    r: float
    w: float
    minkowski_p: float
    unsigned: bool
    normalize: bool
    kmer: int
    standardize: bool
    lower: float
    neighbors: int
    transform: str
    top_items: int
    top_variable: int
    pca: int
    coverage: float
    mutual: bool
    strand: str
    walk: int


class Iterating(Loading, total=False):
    damping: float
    convits: int
    maxits: int
    minits: int
    seed: int
    nonoise: bool
    details: bool
    engine: str
    update: str
    no_singletons: bool


class Preferring(Iterating, total=False):
    q: float
    p: float
    preferences: PathLike | Sequence[float]
    p_factor: float


class Covering(Loading, total=False):
    polish: bool
    exact: bool
    time_limit: float
    bound: bool
    keep: PathLike | Sequence[str]
    never: PathLike | Sequence[str]
    weights: PathLike | Sequence[float]
    by: PathLike | Sequence[object]


class Choosing(Iterating, Covering, total=False):
    pass


class Running(Preferring, Covering, total=False):
    pass

"""What both estimators need to take scikit-learn's arguments and give its warnings."""

import re
import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from apcli.arrays import DenseOrSparse, stored_values

#: Whatever scikit-learn takes as a table.
Matrix = Any
Seed = int | np.random.RandomState | None

#: What the library's messages call the parameters.
PARAMETERS = {
    "--maxits ": "max_iter=",
    "--damping ": "damping=",
    "--p or --q": "preference",
    ", or --polish": "",
    " or --polish": "",
    "`apcluster k`": "KMedoids",
    "--standardize": "StandardScaler",
}


def seed_of(random_state: Seed) -> int:
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    return int(check_random_state(random_state).randint(2**31))


def check_square(X: DenseOrSparse) -> None:
    if X.shape[0] != X.shape[1]:
        raise ValueError(f"a precomputed matrix must be a square array, not of shape {X.shape}")
    if X.dtype.kind == "f" and np.isnan(stored_values(X)).any():
        warnings.warn('the precomputed matrix has NaN, which is taken as "no link"', stacklevel=3)


def pass_on(messages: list[str]) -> None:
    """The library's warnings, without the advice that only the command could follow."""
    for message in messages:
        for flag, parameter in PARAMETERS.items():
            message = message.replace(flag, parameter)
        text = ". ".join(
            part for part in re.split(r"\. |; |, or ", message) if " --" not in f" {part}"
        )
        is_unsettled = message.startswith("not converged")
        warnings.warn(text, ConvergenceWarning if is_unsettled else UserWarning, stacklevel=3)

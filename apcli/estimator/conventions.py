"""What both estimators need to take scikit-learn's arguments and give its warnings."""

import re
import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from apcli.base.arrays import DenseOrSparse, is_sparse, spread, stored_values
from apcli.base.spelling import Mention, respell, settings_in
from apcli.input.loading.values import ROUNDING

#: Whatever scikit-learn takes as a table.
Matrix = Any
Seed = int | np.random.RandomState | None

#: A matrix is judged by a sample of its items, and not at all if it has very few.
SAMPLED_ITEMS = 200
LEAST_ITEMS = 4

#: The settings that the estimators have, and their names for them.
PARAMETERS = {"maxits": "max_iter", "damping": "damping", "p": "preference"}


def seed_of(random_state: Seed) -> int:
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    return int(check_random_state(random_state).randint(2**31))


def check_square(X: DenseOrSparse) -> None:
    if X.shape[0] != X.shape[1]:
        raise ValueError(f"a precomputed matrix must be a square array, not of shape {X.shape}")
    if X.dtype.kind == "f" and np.isnan(stored_values(X)).any():
        warnings.warn('the precomputed matrix has NaN, which is taken as "no link"', stacklevel=3)


def warn_if_not(X: DenseOrSparse, wanted: str) -> None:
    """Warn if a precomputed matrix looks unlike what is `wanted`: "distances" or "similarities"."""
    seen = _likeness(X)
    if seen not in (None, wanted):
        remedy = "Give their negatives" if seen == "distances" else "Give distances, such as 1 - s"
        message = f"the precomputed matrix looks like {seen}, but is taken as {wanted}. {remedy}"
        warnings.warn(message, stacklevel=3)


def warn_if_a_matrix(X: DenseOrSparse, parameter: str) -> None:
    if seen := _likeness(X):
        warnings.warn(
            f"X looks like a matrix of {seen}, but is taken as features. "
            f'If it is one, give {parameter}="precomputed"',
            stacklevel=3,
        )


def _likeness(X: DenseOrSparse) -> str | None:
    """What a dense, symmetric matrix seems to hold, by its diagonal."""
    if is_sparse(X) or not X.shape[0] == X.shape[1] >= LEAST_ITEMS:
        return None
    items = spread(len(X), SAMPLED_ITEMS)
    sample = X[np.ix_(items, items)].astype(np.float64)
    if not np.isfinite(sample).all() or not np.allclose(sample, sample.T, rtol=1e-3):
        return None
    own, others = sample.diagonal(), sample[~np.eye(len(items), dtype=bool)]
    if others.min() >= 0 and np.abs(own).max() < ROUNDING * np.median(others):
        return "distances"
    return "similarities" if own.min() >= others.max() > others.min() else None


def pass_on(messages: list[str]) -> None:
    """Issue the library's warnings, with the estimators' names for the settings."""
    for message in messages:
        is_unsettled = message.startswith("not converged")
        category = ConvergenceWarning if is_unsettled else UserWarning
        warnings.warn(_for_estimators(message), category, stacklevel=3)


def _for_estimators(message: str) -> str:
    """Advice is left out where it needs a setting or a command that the estimators lack."""
    sentences = []
    for sentence in re.split(r"\. |; ", message):
        ways = re.split(r",? or (?=--)", sentence)
        possible = [way for way in ways if settings_in(way) <= PARAMETERS.keys()]
        if ways[0] in possible and "`apcluster" not in sentence:
            sentences.append(respell(" or ".join(possible), _as_parameter))
    return ". ".join(sentences)


def _as_parameter(mention: Mention) -> str:
    return mention.as_keyword(PARAMETERS[mention.setting])

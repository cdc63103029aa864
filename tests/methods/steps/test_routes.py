import numpy as np
import pytest

import apcli
from apcli.base.settings.tasks import Target
from apcli.methods.steps import routes
from apcli.methods.steps.k_problem import KProblem
from apcli.methods.steps.routes import Route, route_for
from tests.helpers import blobs


def route(n, K, algorithm="ap", required=0, polish=None, **iteration):
    preferences = np.zeros(n)
    preferences[:required] = np.inf
    problem = KProblem(apcli.load(blobs(n)), Target(K=K, algorithm=algorithm), preferences)
    return route_for(problem, apcli.Iteration(**iteration), apcli.Polishing(polish=polish))


@pytest.mark.parametrize(
    ("question", "expected"),
    [
        ({"n": 50, "K": 50}, Route.ONLY_CHOICE),
        ({"n": 50, "K": 1, "required": 1}, Route.ONLY_CHOICE),
        ({"n": 50, "K": 1}, Route.BEST_SINGLE),
        ({"n": 50, "K": 3}, Route.AP_FROM_SWAPS),
        ({"n": 50, "K": 3, "algorithm": "swap"}, Route.SWAP),
        ({"n": 50, "K": 3, "algorithm": "alternate"}, Route.ALTERNATE),
        ({"n": 6000, "K": 3}, Route.CORE),
        ({"n": 6000, "K": 3, "details": True}, Route.AP_FROM_SWAPS),
        ({"n": 6000, "K": 3, "polish": False}, Route.AP_FROM_SWAPS),
    ],
    ids=str,
)
def test_the_route_follows_from_the_question(question, expected):
    assert route(**question) is expected


def test_long_lists_are_not_made_only_for_a_guess(monkeypatch):
    monkeypatch.setattr(routes, "MOST_BYTES_FOR_A_GUESS", 1)
    assert route(50, 3, polish=False) is Route.AP_FROM_MEDIAN
    assert route(50, 3) is Route.AP_FROM_SWAPS

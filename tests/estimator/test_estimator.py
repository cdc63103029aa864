import numpy as np
import pytest
from pytest import approx
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import check_estimator

from apcli.estimator import AffinityPropagation, KMedoids, affinity_propagation
from tests.helpers import blobs, iris, minus_squares, optimum


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("estimator", "excused"),
    [
        (AffinityPropagation(), set()),
        # This check gives features where similarities are due; scikit-learn's own fails it.
        (AffinityPropagation(affinity="precomputed"), {"check_clustering"}),
        # This one wants the same numbering of clusters after a shuffle; KMeans fails it.
        (KMedoids(3), {"check_sample_weight_equivalence_on_dense_data"}),
    ],
    ids=["features", "precomputed", "medoids"],
)
def test_scikit_learns_checks(estimator, excused):
    checks = check_estimator(estimator, on_fail=None)
    assert {check["check_name"] for check in checks if check["status"] == "failed"} == excused


def test_the_attributes():
    x = iris()
    fitted = AffinityPropagation().fit(x)
    assert fitted.cluster_centers_indices_.tolist() == [7, 54, 69, 105, 112, 138]
    assert fitted.n_iter_ == 162
    assert fitted.affinity_matrix_ == approx(minus_squares(x))
    assert (fitted.predict(x) == fitted.labels_).all()
    assert (fitted.cluster_centers_[0] == x[7]).all()


@pytest.mark.parametrize("shape", [(), (1,), (150,), (150, 1)])
def test_preferences_of_any_shape(shape):
    found = affinity_propagation(
        minus_squares(iris()), preference=np.full(shape, -5.57), return_n_iter=True
    )
    assert (found[0].tolist(), found[2]) == ([7, 54, 69, 105, 112, 138], 162)


def test_warnings_name_parameters_and_not_flags():
    with pytest.warns(ConvergenceWarning, match="max_iter") as raised:
        AffinityPropagation(max_iter=2).fit(iris())
    assert not any("--" in str(warning.message) for warning in raised)
    s = minus_squares(iris())
    s[0, 1] = np.nan
    with pytest.warns(UserWarning, match="NaN"):
        AffinityPropagation(affinity="precomputed").fit(s)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine", "precomputed"])
def test_weighted_medoids_are_the_best(metric):
    x, weights = blobs(12), np.arange(1, 13)
    distances = cdist(x, x, metric.replace("precomputed", "canberra"))
    data = distances if metric == "precomputed" else x
    fitted = KMedoids(3, metric=metric).fit(data, sample_weight=weights)
    least = -optimum(-distances * weights[:, None], np.zeros(12), 3)
    assert fitted.inertia_ == approx(least) and 0.9 * least < fitted.bound_ <= least * (1 + 1e-9)
    assert fitted.transform(data) == approx(distances[:, fitted.medoid_indices_], abs=1e-6)
    assert (fitted.predict(data) == fitted.labels_).all()


@pytest.mark.parametrize("metric", ["euclidean", "seuclidean", "mahalanobis"])
def test_kmedoids_predicts_its_own_labels_far_from_the_origin(metric):
    x = 1.7e9 + blobs(60, width=2)
    model = KMedoids(3, metric=metric).fit(x)
    assert np.array_equal(model.predict(x[:30]), model.labels_[:30])
    assert model.transform(x).min(axis=1).sum() == pytest.approx(model.inertia_)


def test_a_matrix_of_the_wrong_kind_gets_a_warning():
    distances = -minus_squares(blobs(20))
    with pytest.warns(UserWarning, match="looks like distances"):
        AffinityPropagation(affinity="precomputed", preference=0).fit(distances)
    with pytest.warns(UserWarning, match="looks like similarities"):
        KMedoids(2, metric="precomputed").fit(1 / (1 + distances))
    with pytest.warns(UserWarning, match='metric="precomputed"'):
        KMedoids(2).fit(distances)

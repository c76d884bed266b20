"""The barycentric weights, their moments and the support."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robust_frontier.tree import quadrature
from tests.tree.trees import discretise, random_request


def lognormal_relatives(model, count, seed):
    growth = 1 + model.means[0]
    log_covariance = np.log1p(model.covariances[0] / np.outer(growth, growth))
    location = np.log(growth) - np.diag(log_covariance) / 2
    return np.exp(np.random.default_rng(seed).multivariate_normal(location, log_covariance, count))


@pytest.fixture(scope="module")
def discrete():
    return discretise(random_request(1), refinement=3)


@given(st.lists(st.floats(0, 1), min_size=4, max_size=4).filter(lambda shares: sum(shares) > 0.01))
def test_weights_are_barycentric_coordinates_in_one_cell(discrete, shares):
    partition = discrete.tree.partitions[0]
    point = np.array(shares) / sum(shares) @ partition.vertices[:4]
    weights, outside = partition.nearest_weights(point[None])
    assert not outside[0]
    assert weights.min() >= -1e-12
    assert weights.sum() == pytest.approx(1)
    assert weights[:, 0] @ partition.vertices == pytest.approx(point)
    assert (weights > 1e-12).sum() <= 4


@given(st.lists(st.floats(0, 1e100), min_size=3, max_size=3))
def test_any_returns_get_weights_of_a_point_inside(discrete, relatives):
    partition = discrete.tree.partitions[0]
    weights, outside = partition.nearest_weights(np.array([relatives]))
    assert weights.min() >= -1e-12
    assert weights.sum() == pytest.approx(1)
    assert outside[0] or weights[:, 0] @ partition.vertices == pytest.approx(relatives)


def test_no_vertex_is_negative():
    request = random_request(2, rivals=1)
    request["ambiguity"]["models"][0]["volatility"] = [0.0, 0.5, 0.9]
    request["market"]["correlation"] = np.eye(3).tolist()
    assert discretise(request, 2).tree.partitions[0].vertices.min() >= 0


def test_the_support_covers_every_rival(discrete):
    assert 0 < discrete.outside_probability < 2e-5
    for seed, model in enumerate(discrete.rivals):
        _, outside = discrete.tree.partitions[0].nearest_weights(lognormal_relatives(model, 500_000, seed))
        assert outside.sum() <= 10


@pytest.mark.parametrize("refinement", [0, 2])
def test_moments_reproduce_each_model_and_agree_with_sampling(refinement):
    discrete = discretise(random_request(3), refinement)
    partition = discrete.tree.partitions[0]
    moments = quadrature.second_moments(partition, discrete.rivals, 0, 2**14, stream=0)
    for model, moment in zip(discrete.rivals, moments, strict=True):
        growth = 1 + model.means[0]
        assert moment.sum(axis=1) @ partition.vertices == pytest.approx(growth, abs=1e-12)
        second = partition.vertices.T @ moment @ partition.vertices
        assert second - np.outer(growth, growth) == pytest.approx(model.covariances[0], abs=1e-11)
        weights = partition.weights(lognormal_relatives(model, 400_000, seed=5))
        assert moment == pytest.approx(weights @ weights.T / 400_000, abs=1.5e-3)


def test_partitions_are_nested():
    coarse, fine = (discretise(random_request(4), steps).tree.partitions[0] for steps in (1, 3))
    assert fine.vertices[: coarse.size] == pytest.approx(coarse.vertices)


@given(st.lists(st.floats(0.5, 1.6) | st.floats(0, 1e100), min_size=3, max_size=3))
def test_one_path_gets_the_same_weights_as_many(discrete, relatives):
    partition = discrete.tree.partitions[0]
    weights, outside = partition.nearest_weights(np.array([relatives]))
    of_one, one_outside = partition.nearest_weights_of_one(relatives)
    assert of_one == pytest.approx(weights[:, 0], abs=1e-12)
    assert one_outside == outside[0]

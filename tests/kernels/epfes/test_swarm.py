import math

import numpy as np
import pytest

from rtaec_kernels.epfes import swarm as epfes
from rtaec_kernels.epfes.swarm import Swarm

COUNTS = [2, 10, 32, 100]  # less than one group of lanes, whole groups, and a ragged end


def softmax(x):
    return np.exp(x - x.max()) / np.exp(x - x.max()).sum()


def weighed(count, dimension=3, **options):
    """A swarm with correlated particles, after `estimate`."""
    rng, swarm = np.random.default_rng(count), Swarm(dimension, count, smoothing=0.5, **options)
    swarm.particles[:] = 1 + rng.random((dimension, dimension)) @ rng.normal(
        size=(dimension, count)
    )
    epfes.weigh(swarm, -rng.random(count, "f"))
    epfes.select(swarm)
    epfes.estimate(swarm)
    return swarm


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("smoothing", [0, 0.7])
def test_weigh_follows_the_recursion(count, smoothing):
    swarm, fitness = Swarm(1, count, smoothing=smoothing), None
    for likelihood in -np.random.default_rng(0).random((5, count), "f"):
        epfes.weigh(swarm, likelihood)
        now = likelihood * (1 + smoothing) / (1 - smoothing)
        fitness = now if fitness is None else smoothing * fitness + (1 - smoothing) * now
        np.testing.assert_allclose(swarm.fitness, fitness, rtol=1e-5)
        np.testing.assert_allclose(swarm.weights, softmax(fitness), rtol=1e-4)


@pytest.mark.parametrize("bad", [np.nan, -np.inf, -3e38])
def test_an_impossible_likelihood_gets_no_weight(bad):
    swarm = Swarm(1, 3, smoothing=0.9)
    for _ in range(2):
        epfes.weigh(swarm, np.array([-1, bad, -1], "f"))
    np.testing.assert_allclose(swarm.weights, [0.5, 0, 0.5], atol=1e-6)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("threshold", [0, 0.6, 1, math.inf])
@pytest.mark.parametrize("pooled", [False, True])
def test_select_and_estimate(count, threshold, pooled):
    swarm = weighed(count, threshold=threshold, pooled=pooled)
    elite = swarm.weights > threshold / count
    assert list(swarm.elite[: swarm.elite_count]) == list(np.flatnonzero(elite))
    counted = swarm.weights * (elite | pooled | (not elite.any()))
    np.testing.assert_allclose(swarm.mean, swarm.particles @ counted / counted.sum(), atol=1e-5)


@pytest.mark.parametrize("count", [10, 37])
@pytest.mark.parametrize("threshold", [1, math.inf])
def test_refill_keeps_the_elite_and_draws_the_rest_from_the_posterior(count, threshold):
    swarm = weighed(count, threshold=threshold)
    before, elite, drawn = swarm.particles.copy(), swarm.weights > threshold / count, []
    for _ in range(4000):
        swarm.particles[:] = before
        epfes.refill(swarm)
        assert np.array_equal(swarm.particles[:, elite], before[:, elite])
        drawn.append(swarm.particles[:, ~elite])
    drawn, spread = np.hstack(drawn), before - swarm.mean[:, None]
    shares = elite / elite.sum() if elite.any() else swarm.weights
    covariance = (spread * shares) @ spread.T
    np.testing.assert_allclose(drawn.mean(axis=1), swarm.mean, atol=0.03)
    np.testing.assert_allclose(np.cov(drawn), covariance, atol=0.06 * covariance.max())


@pytest.mark.parametrize("rule", ["next", "inherit", "same"])
def test_where_a_new_particles_fitness_starts(rule):
    swarm = weighed(20, inherit=rule == "inherit")
    old, elite = swarm.fitness.copy(), swarm.weights > 1 / 20
    same, following = -np.random.default_rng(1).random((2, 20), "f")
    epfes.refill(swarm)
    if rule == "same":
        epfes.rate_newcomers(swarm, same)
    epfes.weigh(swarm, following)
    start = {"next": 3 * following, "inherit": old[elite].mean(), "same": 3 * same}[rule]
    expected = 0.5 * np.where(elite, old, start) + 0.5 * 3 * following
    np.testing.assert_allclose(swarm.fitness, expected, rtol=1e-5)


@pytest.mark.parametrize("count", COUNTS)
def test_scatter_and_diffuse_add_independent_noise_of_the_given_size(count):
    swarm, drawn = Swarm(3, count, smoothing=0), []
    mean, deviations = np.array([1, 2, 3], "f"), np.array([0.5, 0, 2], "f")
    for _ in range(3000):
        epfes.scatter(swarm, mean, deviations)
        epfes.diffuse(swarm, deviations)
        drawn.append((swarm.particles - mean[:, None]) / np.array([[0.5], [1], [2]]) / 2**0.5)
    np.testing.assert_allclose(np.hstack(drawn).mean(axis=1), 0, atol=0.05)
    np.testing.assert_allclose(np.cov(np.hstack(drawn)), np.diag([1, 0, 1]), atol=0.08)


def regress(threshold, seed, related=True):
    rng, truth = np.random.default_rng(0), np.array([0.3, -0.2, 0.5])
    swarm, noise = (
        Swarm(3, 50, smoothing=0.7, threshold=threshold, seed=seed),
        np.full(3, 3e-3, "f"),
    )
    epfes.scatter(swarm, swarm.mean, noise)
    for x, other in rng.normal(size=(1500, 2, 3)):
        swarm.likelihood[:] = (
            -(((x if related else other) @ truth - x @ swarm.particles) ** 2) / 0.02
        )
        epfes.weigh(swarm, swarm.likelihood)
        epfes.select(swarm)
        epfes.estimate(swarm)
        epfes.refill(swarm)
        epfes.diffuse(swarm, noise)
    return np.linalg.norm(swarm.mean - truth)


@pytest.mark.parametrize("threshold", [1, math.inf])
def test_finds_parameters_only_from_related_observations(threshold):
    assert regress(threshold, 0) < 0.05
    assert regress(threshold, 0, related=False) > 0.3


def test_the_seed_decides():
    assert regress(1, 5) == regress(1, 5) != regress(1, 6)

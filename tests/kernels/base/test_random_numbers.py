import numpy as np

from rtaec_kernels.base.random_numbers import Generator, below, run_start, run_starts


def draws(seed, count, limit):
    generator = Generator(seed, 16)
    return [below(generator, limit) for _ in range(count)]


def test_below_is_the_stated_congruential_generator():
    word, expected = Generator(3, 16).word, []
    for _ in range(100):
        word = (word * 6364136223846793005 + 1442695040888963407) % 2**64
        expected.append((word >> 32) * 1000 >> 32)
    assert draws(3, 100, 1000) == expected != draws(4, 100, 1000)


def test_below_is_uniform():
    np.testing.assert_allclose(np.bincount(draws(0, 21_000, 7)), np.full(7, 3000), rtol=0.06)


def test_runs_are_standard_normal_and_fit_in_the_pool():
    generator = Generator(0, 1000)
    runs = np.array([generator.pool[run_start(generator) :][:1000] for _ in range(300)])
    assert runs.shape == (300, 1000)
    np.testing.assert_allclose([runs.mean(), runs.var()], [0, 1], atol=0.02)
    np.testing.assert_allclose(np.mean(runs**4), 3, atol=0.3)


def test_many_starts_are_uniform_and_unrelated():
    generator, starts = Generator(0, 16), np.zeros((5000, 8), np.int64)
    for row in starts:
        run_starts(generator, row)
    shares = np.bincount(4 * starts.ravel() // generator.size) / starts.size
    np.testing.assert_allclose(shares, np.full(4, 0.25), atol=0.01)
    np.testing.assert_allclose(np.corrcoef(starts.T), np.eye(8), atol=0.06)
    assert len(np.unique(starts[:, 1] - starts[:, 0])) > 3000

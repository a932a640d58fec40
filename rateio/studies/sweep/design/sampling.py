"""Where samples lie, as a share of each input's distribution. A row is a point, a column an input."""

import numpy as np

from rateio.base.arrays import Floats

_BITS = 30


def latin_hypercube(inputs: int, samples: int, seed: int) -> Floats:
    from scipy.stats import qmc

    return np.asarray(qmc.LatinHypercube(inputs, rng=seed).random(samples))


def monte_carlo(inputs: int, samples: int, seed: int) -> Floats:
    """These are the first points of `saltelli`'s samples, so the two share a checkpoint."""
    return _sequence(2 * inputs, samples, seed)[:, ::2]


def saltelli(inputs: int, samples: int, seed: int) -> Floats:
    """Each sample is a draw A, then A with each input in turn taken from a draw B, and then B."""
    both = _sequence(2 * inputs, samples, seed)
    a, b = both[:, ::2], both[:, 1::2]  # neighbouring dimensions of the sequence are the most even
    from_b = np.vstack([np.zeros(inputs), np.eye(inputs), np.ones(inputs)]).astype(bool)
    return np.where(from_b, b[:, None], a[:, None]).reshape(-1, inputs)


def _sequence(dimensions: int, samples: int, seed: int) -> Floats:
    """Scrambled Sobol' points. More samples only add to them."""
    from scipy.stats import qmc

    whole = qmc.Sobol(dimensions, bits=_BITS, rng=seed).random_base2((samples - 1).bit_length())
    return np.asarray(whole[:samples] + 0.5 ** (_BITS + 1))  # at a share of 0, a normal is infinite

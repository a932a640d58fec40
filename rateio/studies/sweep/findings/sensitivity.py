"""Which inputs a result depends on: rank correlations, and Sobol' indices."""

import numpy as np
import pandas as pd
from scipy import stats

from rateio.base.arrays import Floats
from rateio.studies.sweep.findings.statistics import CONFIDENCE

FEWEST_SAMPLES = 4
INDICES = [name + end for name in ("first_order", "total") for end in ("", "_low", "_high")]
_RESAMPLES = 500
_VALUES_AT_ONCE = 100_000


def rank_correlations(inputs: pd.DataFrame, result: "pd.Series[float]") -> pd.DataFrame:
    """By key: Spearman's, with the interval of Bonett and Wright. `result` has no blanks.

    Text has no order, so it gets the correlation ratio of the result's ranks, which has no sign.
    """
    ranks, count = result.rank(), len(result)
    found = {}
    for key, values in inputs.loc[result.index].items():
        kinds = values.nunique()
        if kinds < 2 or (values.dtype.kind not in "fi" and kinds == count):
            found[key] = np.nan
        elif values.dtype.kind in "fi":
            found[key] = values.rank().corr(ranks)
        else:  # many kinds would explain much by chance alone, which the divisor takes out
            within = ((ranks - ranks.groupby(values).transform("mean")) ** 2).sum()
            found[key] = np.sqrt(max(0.0, 1 - within / (count - kinds) / ranks.var()))
    value = pd.Series(found, dtype=float)
    reach = stats.norm.isf((1 - CONFIDENCE) / 2) * np.sqrt((1 + value**2 / 2) / (count - 3))
    centre = np.arctanh(value.clip(-1 + 1e-12, 1 - 1e-12))
    return pd.DataFrame(
        {
            "rank_correlation": value,
            "rank_correlation_low": np.tanh(centre - reach),
            "rank_correlation_high": np.tanh(centre + reach),
        }
    )


def sobol_indices(samples: Floats, seed: int) -> pd.DataFrame:
    """A row for each input. `samples` has a row of results for each of `sampling.saltelli`'s."""
    # SciPy's own `bootstrap` of the indices takes no seed, so a resumed sweep would differ.
    interval = stats.bootstrap(
        [np.arange(len(samples))],
        lambda chosen, axis: _indices(samples[chosen]),
        n_resamples=_RESAMPLES,
        batch=max(1, _VALUES_AT_ONCE // samples.size),
        confidence_level=CONFIDENCE,
        method="percentile",
        rng=seed,
    ).confidence_interval
    found = np.stack([_indices(samples[None])[..., 0], interval.low, interval.high], axis=1)
    return pd.DataFrame(found.reshape(len(INDICES), -1).T, columns=INDICES)


def _indices(sets: Floats) -> Floats:
    """From results by set, sample and point, to indices by kind, input and set.

    SciPy takes only a power of two. A sample whose points all give the mean adds nothing to the
    top or the bottom of an index, so such samples make up the number. It also fails on one input
    in one set, so there is a spare set.
    """
    count, samples, points = sets.shape
    whole = np.zeros((points, count + 1, 1 << (samples - 1).bit_length()))
    whole[:, :count, :samples] = np.moveaxis(
        sets - sets[..., [0, -1]].mean((1, 2), keepdims=True), 2, 0
    )
    found = stats.sobol_indices(
        func={"f_A": whole[0], "f_B": whole[-1], "f_AB": whole[1:-1]}, n=whole.shape[-1]
    )
    return np.reshape([found.first_order, found.total_order], (2, count + 1, -1))[
        :, :count
    ].swapaxes(1, 2)

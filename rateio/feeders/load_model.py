"""The neural network of Roselli, Gimenes and Udaeta (2020), §2.1, from a consumer to its day.

Its outputs are the mean and the first 12 harmonics of the day's curve, over the month's mean load.
scikit-learn trains it. A trained model is three arrays, and predicts with numpy alone.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, floats
from rateio.base.calendar import HOURS, TYPE_OF_WEEKDAY
from rateio.base.errors import missing_extra
from rateio.base.language import _

NUMERIC_INPUTS = ("latitude", "longitude", "mean_c", "max_c", "log_mean_kw")
"""A table of days has these, `class` and `weekday` (0 for Monday; a holiday is 6)."""
WEEKDAYS = 7
_HIDDEN_UNITS = 24


def _harmonics() -> Floats:
    """(24, hours): a constant, cosines 1 to 12 and sines 1 to 11; the 12th sine is zero hourly.

    The rows are orthonormal, so that least squares on harmonics is least squares on hours.
    """
    angle = 2 * np.pi * np.outer(np.arange(HOURS // 2 + 1), np.arange(HOURS)) / HOURS
    waves = np.vstack([np.cos(angle), np.sin(angle[1:-1])])
    return np.asarray(waves / np.linalg.norm(waves, axis=1, keepdims=True))


_HARMONICS = _harmonics()


@dataclass(frozen=True, eq=False)
class LoadModel:
    classes: tuple[str, ...]
    span: Floats
    """(2, NUMERIC_INPUTS): the least and most seen in training. Inputs are held within them."""
    hidden: Floats
    """(inputs + 1, units) of a tanh layer. The last row is the bias."""
    output: Floats
    """(units + 1, 24)"""

    def predict(self, days: pd.DataFrame) -> Floats:
        """(days, 24): load over the month's mean load, never negative."""
        inputs = _inputs(days, self.classes, self.span)
        units = np.tanh(inputs @ self.hidden[:-1] + self.hidden[-1])
        return np.asarray(((units @ self.output[:-1] + self.output[-1]) @ _HARMONICS).clip(min=0))


@dataclass(frozen=True)
class Errors:
    """Root mean square errors on held-out days, in percent of the month's mean load."""

    network_percent: float
    class_mean_percent: float
    """Of the mean training curve for the class and day type."""


def train(
    days: pd.DataFrame, curves: Floats, held_out: Flags, seed: int
) -> tuple[LoadModel, Errors]:
    """`curves` are (days, 24), over the month's mean load. Every class must be in training."""
    model = _fit(days[~held_out], curves[~held_out], seed)
    groups = days["class"] + TYPE_OF_WEEKDAY[days["weekday"]].astype(str)
    seen = pd.DataFrame(curves, days.index).mask(pd.Series(held_out, days.index), axis="index")
    # A day type that training never saw for a class takes the mean of the whole class.
    class_mean = seen.groupby(groups).transform("mean")
    class_mean = class_mean.fillna(seen.groupby(days["class"]).transform("mean"))
    network, plain = (
        100 * float(np.sqrt(np.mean((estimate - curves[held_out]) ** 2)))
        for estimate in (model.predict(days[held_out]), class_mean.to_numpy()[held_out])
    )
    return model, Errors(network, plain)


def _fit(days: pd.DataFrame, curves: Floats, seed: int) -> LoadModel:
    try:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPRegressor
    except ImportError:
        raise missing_extra("distribution", _("Training the load model")) from None
    classes = tuple(sorted(days["class"].unique()))
    span = days[list(NUMERIC_INPUTS)].agg(["min", "max"]).to_numpy(dtype=float)
    harmonics = curves @ _HARMONICS.T
    centre = harmonics.mean(axis=0)
    spread = float((harmonics - centre).std()) or 1.0
    network = MLPRegressor(
        hidden_layer_sizes=(_HIDDEN_UNITS,),
        activation="tanh",
        learning_rate_init=0.01,
        max_iter=500,
        early_stopping=True,
        n_iter_no_change=30,
        random_state=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the held-out error is the judge
        network.fit(_inputs(days, classes, span), (harmonics - centre) / spread)
    hidden, output = map(np.vstack, zip(network.coefs_, network.intercepts_, strict=True))
    output *= spread
    output[-1] += centre
    return LoadModel(classes, span, hidden, output)


def _inputs(days: pd.DataFrame, classes: tuple[str, ...], span: Floats) -> Floats:
    """The numbers scaled to ±1, then one flag a weekday and one a class."""
    least, most = span
    numbers = np.column_stack([floats(days, name) for name in NUMERIC_INPUTS]).clip(least, most)
    scaled = (2 * numbers - least - most) / np.where(most > least, most - least, 1)
    flags = [days["weekday"] == day for day in range(WEEKDAYS)]
    return np.column_stack([scaled, *flags, *(days["class"] == name for name in classes)])

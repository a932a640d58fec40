"""One consumer's tariff, element by element."""

import numpy as np
import pandas as pd

from rateio.base.calendar import DAY_TYPES, HOURS, WORKING
from rateio.base.errors import InputError, name_some
from rateio.base.language import _
from rateio.feeders.distributor import Distributor
from rateio.studies.distribution.pricing import Pricing, Tariffs
from rateio.tariffs.distribution import microgranular as method
from rateio.tariffs.distribution.microgranular import LoadedTree
from rateio.tariffs.distribution.recovery import Part

_ADJUSTMENT = "adjustment"


def find_consumer(distributor: Distributor, wanted: str) -> int:
    """By name, or by the start of one. An ellipsis stands for the middle, as reports print it."""
    names = distributor.consumers["consumer"]
    matches = names[names == wanted]
    if matches.empty:
        start, _mark, end = wanted.replace("…", "#").partition("#")
        repeat = end.strip("#")
        in_turn = names.str.endswith(f"#{repeat}") if repeat else ~names.str.contains("#")
        matches = names[names.str.startswith(start) & in_turn]
    if len(matches) != 1:
        fields = {"wanted": wanted, "example": names[0], "names": name_some(matches, 4)}
        raise InputError(
            _(
                "distribution.explain: '{wanted}' starts {names}. Give one name, such as {example}.",
                **fields,
            )
            if len(matches)
            else _(
                "distribution.explain: '{wanted}' is not a consumer. Give one name, such as {example}.",
                **fields,
            )
        )
    return int(matches.index[0])


def explain(
    consumer: int,
    elements: pd.DataFrame,
    loaded: LoadedTree,
    pricing: Pricing,
    scaled: tuple[Part, Part],
    tariffs: Tariffs,
) -> dict[str, pd.DataFrame]:
    """`explanation` by element for the year, and `explanation_hourly`, which sums to the tariff."""
    path, assets = loaded.tree.path(int(loaded.consumer_at[consumer])), pricing.assets
    element_kw, own_kw = loaded.element_kw[:, path], loaded.consumer_kw[:, [consumer]]
    parts, rest = {}, {}
    for name, part in zip(("capacity", "losses"), scaled, strict=True):
        parts[name] = part.signal.on_path(loaded, consumer, path)
        rest[name] = getattr(tariffs, name)[:, [consumer]] - parts[name].sum(axis=1, keepdims=True)
    table = elements.iloc[path][["element", "kind"]].assign(
        rating_kw=assets.rating_kw[path],
        peak_kw=method.peaks(element_kw),
        cme_per_kw_year=assets.cme_per_kw_year[path],
        loss_responsibility=method.loss_responsibility(
            element_kw[WORKING], own_kw[WORKING], assets.rating_kw[path]
        ),
    )
    # The floor at zero, and a cost spread evenly, belong to no element.
    if not np.allclose(list(rest.values()), 0, atol=1e-6):
        row = pd.DataFrame({"element": [_ADJUSTMENT], "kind": [_ADJUSTMENT]})
        table = pd.concat([table, row])
        parts = {name: np.concatenate([parts[name], rest[name]], axis=1) for name in parts}
        element_kw = np.concatenate([element_kw, np.full_like(own_kw, np.nan)], axis=1)
    billed_kw = pricing.terms.billed_kw(own_kw, np.array([consumer]))
    for name, per_mwh in parts.items():
        table[f"{name}_bill"] = method.yearly(
            per_mwh, np.broadcast_to(billed_kw, per_mwh.shape), loaded.days
        )
    cells = pd.MultiIndex.from_product(
        [DAY_TYPES, table["element"].tolist(), range(HOURS)], names=["day_type", "element", "hour"]
    )
    hourly = cells.to_frame(index=False).assign(
        load_kw=element_kw.ravel(), **{name: per_mwh.ravel() for name, per_mwh in parts.items()}
    )
    return {"explanation": table.reset_index(drop=True), "explanation_hourly": hourly}

"""The data of batteries' days. Each row is one battery on one day, and each column an hour."""

from dataclasses import dataclass, replace

import numpy as np

from rateio.base.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class BatteryDays:
    load_kw: Floats
    """The owner's net load without the battery."""
    price_per_mwh: Floats
    export_per_mwh: Floats | float | None
    """What an export earns, in each row or in all; None where that is the hour's price."""
    power_kw: Floats
    """One for each row, at the meter and either way."""
    energy_kwh: Floats
    charge_efficiency: float
    discharge_efficiency: float
    may_export: bool

    def rows(self, at: slice | Ints) -> "BatteryDays":
        return replace(
            self,
            load_kw=self.load_kw[at],
            price_per_mwh=self.price_per_mwh[at],
            export_per_mwh=None if self.credit_per_mwh is None else self.credit_per_mwh[at, 0],
            power_kw=self.power_kw[at],
            energy_kwh=self.energy_kwh[at],
        )

    @property
    def credit_per_mwh(self) -> Floats | None:
        """`export_per_mwh` as a column."""
        if self.export_per_mwh is None:
            return None
        return np.broadcast_to(self.export_per_mwh, len(self.load_kw))[:, None]

    @property
    def most_delivered_kw(self) -> Floats:
        power_kw = np.broadcast_to(self.power_kw[:, None], self.load_kw.shape)
        return power_kw if self.may_export else np.minimum(power_kw, self.load_kw).clip(min=0)

    def drawn_kw(self, stored_kwh: Floats) -> Floats:
        """What the battery takes at the meter to change its store by this much in each hour."""
        return np.maximum(
            stored_kwh / self.charge_efficiency, stored_kwh * self.discharge_efficiency
        )

    def stored_kwh(self, drawn_kw: Floats) -> Floats:
        """The reverse of `drawn_kw`."""
        return np.minimum(drawn_kw * self.charge_efficiency, drawn_kw / self.discharge_efficiency)

    def cost(self, stored_kwh: Floats) -> Floats:
        """Each row's bill for the day."""
        net_kw = self.load_kw + self.drawn_kw(stored_kwh)
        price = self.price_per_mwh
        if (credit := self.credit_per_mwh) is not None:
            price = np.where(net_kw < 0, credit, price)
        return np.asarray(np.einsum("kh,kh->k", price, net_kw) / 1000)

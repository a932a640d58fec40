"""All that a market asks of security. It is made only when needed, as it loads SciPy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from rateio.models.ac.solving import Answer, MarketRun
from rateio.models.features.feature import Findings
from rateio.studies.security.criteria import min_kv_of
from rateio.studies.security.findings import pivotal_as_operated, screened
from rateio.studies.security.rounds import secured
from rateio.studies.security.watch import Watch

_CENT = 0.005


@dataclass(frozen=True)
class Guard:
    watch: Watch
    secures: bool
    """Otherwise answers are only screened, for their pivotal plants."""

    def answer(self, run: MarketRun) -> Answer:
        return secured(run, self.watch) if self.secures else run.answer()

    def findings(self, run: MarketRun, answer: Answer, payments: pd.Series) -> Findings:
        """`payments` are for reactive power, by generator."""
        return _with_payments(screened(run, answer, self.watch), payments)

    def findings_as_operated(self, payments: pd.Series) -> Findings:
        return _with_payments(Findings(tables=self._as_operated), payments)

    def complete(self, summary: dict[str, Any], states: list[dict[str, Any]]) -> None:
        """Adds what does not add up over cases: the criteria, and to each state its pivotal share."""
        section = self.watch.section
        summary["security"] = {
            "secured": self.secures,
            "list": self.watch.listing.origin,
            "min_kv": min_kv_of(section, self.watch.system.network),
            "voltage_tolerance_pu": section.voltage_tolerance_pu,
            "rating_tolerance": section.rating_tolerance,
        }
        for own in states:
            if "pivotal_payment" in own:
                is_paid = (own["reactive"] or 0) > _CENT
                own["pivotal_share"] = own["pivotal_payment"] / own["reactive"] if is_paid else None

    @cached_property
    def _as_operated(self) -> dict[str, pd.DataFrame]:
        is_asked = self.watch.section.pivotal is not False
        return {"pivotal": pivotal_as_operated(self.watch)} if is_asked else {}


def _with_payments(found: Findings, payments: pd.Series) -> Findings:
    if (plants := found.tables.get("pivotal")) is None:
        return found
    plants = plants.assign(payment=plants["generator"].map(payments).astype(float))
    paid = plants.loc[plants["pivotal"], "payment"]
    sums = {"pivotal_plants": len(paid), "pivotal_payment": paid.sum(skipna=False)}
    return Findings(found.summary | sums, found.tables | {"pivotal": plants})

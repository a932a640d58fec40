"""The words for every column of one sweep."""

from collections import Counter
from dataclasses import replace

import pandas as pd

from rateio.base.language import _
from rateio.reports.sweep.words.keys import key_quantity, rule_in
from rateio.reports.sweep.words.quantity import Quantity
from rateio.reports.sweep.words.results import result_quantity
from rateio.studies.result import Result
from rateio.studies.sweep.design.sample_table import SAMPLE_TABLE


class Labels:
    def __init__(self, result: Result) -> None:
        summary, self._result = result.summary, result
        keys = {key: key_quantity(key, summary["currency"]) for key in summary["varied"]}
        names = Counter(own.name for own in keys.values())
        self._keys = {
            key: replace(own, owners=[*own.owners, key]) if names[own.name] > 1 else own
            for key, own in keys.items()
        }
        self._others = {
            "scenario": Quantity(_("the scenario")),
            "status": Quantity(_("the status")),
            "message": Quantity(_("the cause")),
            SAMPLE_TABLE: Quantity(_("the table of samples")),
        }

    def of(self, name: object) -> Quantity:
        """A varied key, a result, or another column of `points`."""
        known = self._keys.get(str(name)) or self._others.get(str(name))
        return known or result_quantity(self._result, str(name))

    def phrase(self, name: str) -> str:
        """For a sentence, which names a price's rule only if another rule's is varied too."""
        own = self.of(name)
        if [other.words for other in self._keys.values()].count(own.words) == 1:
            own = replace(own, owners=[each for each in own.owners if each != rule_in(name)])
        return own.phrase

    def headed(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.rename(columns=lambda name: self.of(name).label)

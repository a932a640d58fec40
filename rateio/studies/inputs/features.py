"""The sections that devices and limits add to a study, such as `[budgets.NAME]`."""

from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from rateio.base.journal import warn
from rateio.base.language import _
from rateio.grid.network import Network
from rateio.models.features.kinds import FEATURES
from rateio.studies.inputs.schema import SystemStudy

SECTIONS = dict(kind.section for kind in FEATURES if kind.section)

if TYPE_CHECKING:
    FeatureStudy = SystemStudy
else:
    _fields: dict[str, Any] = {
        name: (dict[str, keys], Field(default_factory=dict)) for name, keys in SECTIONS.items()
    }
    FeatureStudy = create_model("FeatureStudy", __base__=SystemStudy, **_fields)


def feature_keys(study: SystemStudy, network: Network) -> list[str]:
    """Those of the study that only a dispatch or a market can honour."""
    given = [f"[{name}]" for name in SECTIONS if getattr(study, name)]
    return given + ["network.storage"] * (len(network.storage) > 0)


def warn_of_unused_features(study: SystemStudy, network: Network) -> None:
    if keys := feature_keys(study, network):
        warn(
            _(
                "These flows take no account of {keys}: every branch is closed, and stores are idle. "
                "Those of `dispatch`, `opf` and `compare` do.",
                keys=", ".join(keys),
            )
        )

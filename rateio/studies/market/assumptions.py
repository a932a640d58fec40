"""What a market assumes where its study is silent."""

from collections.abc import Iterable, Iterator

from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.rules.flat import FlatSection
from rateio.rules.regions import RegionsSection
from rateio.rules.rule import RuleSection
from rateio.studies.market.schema import PAPER_RULES, MarketSection

_IN_WORDS = {
    "tsa": N_("The TSA is {value:g} per Mvarh ({key})."),
    "loss_price": N_("The loss price is {value:g} per Mvarh ({key})."),
    "opportunity_price": N_("The opportunity price is {value:g} per Mvar²·h ({key})."),
    "dead_band_power_factor": N_("The unpaid band reaches a power factor of {value:g} ({key})."),
    "form": N_("The payment by regions takes the {value} form ({key})."),
    "energy_price": N_("Losses cost {value:g} per MWh ({key})."),
}


def declare_assumptions(section: MarketSection, rules: Iterable[str]) -> dict[str, list[str]]:
    """As warnings; or under a schedule, where there are always many, as a list for the summary."""
    for name in PAPER_RULES:
        if section.rules and name in section.model_fields_set:
            warn(
                _(
                    "market.{name} is not used, since the study names its rules in market.rules.",
                    name=name,
                )
            )
    prices = dict.fromkeys(_assumed_prices(section, rules))
    if section.is_scheduled:
        return {"assumptions": [*prices, *_of_the_schedule(section)]}
    for sentence in prices:
        warn(sentence)
    return {}


def band_that_alone_differs(section: MarketSection) -> float | None:
    """Its power factor, if the second rule of the pair is the first with an unpaid band."""
    flat, regions = (section.rule_sections()[name][1] for name in section.pair())
    if not (isinstance(flat, FlatSection) and isinstance(regions, RegionsSection)):
        return None
    shared = {key: getattr(flat, key) for key in RuleSection.model_fields}
    own = {key: getattr(regions, key) for key in ("form", "dead_band_power_factor")}
    as_flat = RegionsSection(**shared, **own, loss_price=flat.tsa, opportunity_price=0.0)
    is_same = dict(regions) == dict(as_flat) and not flat.only_at_zero_power
    return own["dead_band_power_factor"] if is_same and own["dead_band_power_factor"] < 1 else None


def _assumed_prices(section: MarketSection, rules: Iterable[str]) -> Iterator[str]:
    assumed = []
    for key, keys in map(section.rule_sections().__getitem__, rules):
        names = dict.fromkeys([*keys.assumed, *section.scheduled_defaults(key)])
        assumed += [
            (f"{key}.{n}", getattr(keys, n)) for n in names if n not in keys.model_fields_set
        ]
    if section.is_scheduled and "energy_price" not in section.model_fields_set:
        assumed.append(("market.energy_price", section.energy_price))
    for key, value in assumed:
        if section.is_scheduled and (sentence := _IN_WORDS.get(key.rpartition(".")[2])):
            yield _(sentence, key=key, value=value)
        else:
            yield _("{key} is not set, so {value:g} is assumed.", key=key, value=value)


def _of_the_schedule(section: MarketSection) -> Iterator[str]:
    yield _(
        "Active power stays as the case schedules it. Hydro and reference plants with room to move "
        "share the change in losses, in proportion to their output."
    )
    yield _("The cost of energy is that of the losses alone.")
    yield _("Static compensators and HVDC converters are network equipment, which no rule pays.")
    if section.taps:
        yield _("Taps with a range move at no cost, and those that control one bus move together.")
    if section.banks:
        yield _("Banks on buses switch at no cost. Fixed banks and those on lines stay as stored.")
    yield _("Each limit that the state as operated passes is widened to it, for that element only.")

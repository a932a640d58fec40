"""One plant's tariff, step by step."""

from typing import Any

import pandas as pd

from rateio.base.language import N_, _, plural
from rateio.reports.frame.page import Table, money
from rateio.reports.tust.words import BUS, shown, tariff_table, unit
from rateio.studies.result import Result

_WHY = {
    "quota": N_("It is a quota plant, so it pays its bus's tariff, with no band."),
    "transition": N_(
        "It is at step {step} of 3 on the way from its stabilised tariff to the controlled one."
    ),
    "stabilised": N_("Its tariff is stabilised, so it follows inflation and not the network."),
    "band_upper": N_("The band holds it below its bus's tariff."),
    "band_lower": N_("The band holds it above its bus's tariff."),
    "bus_tariff": N_("It pays its bus's tariff: no band or stabilised tariff alters that."),
}
_SITES = {
    "bus": BUS["bus"],
    "name": BUS["name"],
    "mw": N_("MW"),
    "tariff": N_("Bus tariff"),
    "previous": N_("Last cycle"),
    "lower": N_("Bottom of the band"),
    "upper": N_("Top of the band"),
    "controlled": N_("Controlled"),
}


def plant_sentences(result: Result) -> list[str]:
    plant = result.summary["plant"]
    sentences: list[str] = [
        plural(
            "{plant} pays {tariff:.3f} {unit} in {cycle}: {charge} for {mw:,.2f} MW over {count} "
            "month.",
            "{plant} pays {tariff:.3f} {unit} in {cycle}: {charge} for {mw:,.2f} MW over {count} "
            "months.",
            plant["months"],
            plant=plant["plant"],
            tariff=plant["final_tariff"],
            unit=unit(result),
            cycle=plant["cycle"],
            charge=money(result, plant["final_charge"], 0),
            mw=plant["mw"],
        ),
        _(_WHY[plant["reason"]], step=plant["step"]),
    ]
    if plant["cycle"] != result.summary.get("projection", {}).get("cycles", [plant["cycle"]])[0]:
        sentences.append(_("It does not pay in the first cycle, so this is a projection."))
    return sentences


def plant_tables(result: Result) -> list[Table]:
    plant, sites = result.summary["plant"], result.tables["explanation"]
    steps = pd.DataFrame(_steps(plant, sites), columns=[_("Step"), unit(result)])
    tables = [tariff_table(_("From the bus to the plant"), steps)]
    if len(sites) > 1:
        caption = _(
            "Each step is the mean over the plant's buses, by MW ({unit})", unit=unit(result)
        )
        tables.append(tariff_table(caption, shown(sites, _SITES)))
    return tables


def _steps(plant: dict[str, Any], sites: pd.DataFrame) -> list[tuple[str, float]]:
    mean = sites.select_dtypes("float").mul(sites["share"], axis="index").sum(skipna=False)
    share, stabilised = plant["regional_share"], plant["stabilised_tariff"]
    mixed = share * mean["regional"] + (1 - share) * mean["national"]
    adjustment = (
        _(
            "Adjustment that recovers the revenue, with a floor of {floor:.3f}",
            floor=plant["floor"],
        ),
        plant["tariff"] - mixed,
    )
    steps: list[tuple[str, float]] = [
        (_("National dispatch"), mean["national"]),
        (_("Regional dispatch"), mean["regional"]),
        (_("Blend: {share:.0%} regional, {rest:.0%} national", share=share, rest=1 - share), mixed),
        adjustment,
        (_("Bus tariff"), plant["tariff"]),
    ]
    if pd.notna(mean["previous"]):
        weight, width = plant["previous_weight"], plant["half_width"]
        centre = _(
            "Centre of the band: {weight:.0%} of that, {rest:.0%} of the bus tariff",
            weight=weight,
            rest=1 - weight,
        )
        steps += [
            (_("Last cycle's controlled tariff"), mean["previous"]),
            (centre, (mean["lower"] + mean["upper"]) / 2),
            (_("Bottom of the band: the centre less {width:.2%}", width=width), mean["lower"]),
            (_("Top of the band: the centre plus {width:.2%}", width=width), mean["upper"]),
        ]
    if sites["previous"].notna().any():
        held = _("Controlled tariff: the bus tariff, held within the band")
    else:
        held = _("Controlled tariff: the bus tariff, as the bus has no band")
    steps.append((held, plant["controlled_tariff"]))
    if plant["reason"] in ("stabilised", "transition"):
        inflation = plant["inflation"]
        steps += [
            (_("Last cycle's stabilised tariff"), stabilised / (1 + inflation)),
            (_("Stabilised tariff: that, with {iat:.2%} of inflation", iat=inflation), stabilised),
        ]
    if plant["reason"] == "transition":
        moved = _("Transition: {step}/3 of the way to the controlled tariff", step=plant["step"])
        steps.append((moved, plant["final_tariff"] - stabilised))
    return [*steps, (_("Final tariff"), plant["final_tariff"])]

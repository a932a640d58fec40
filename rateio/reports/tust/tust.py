"""The report of `rateio tust`. Results saved by earlier releases have bus tariffs only."""

from functools import partial

import pandas as pd

from rateio.base.language import N_, _, joined, localised, plural
from rateio.reports.frame.page import Chart, Overview, Section, Table, money
from rateio.reports.tust import agents, charts, hourly, plant, projection
from rateio.reports.tust.words import BUS, KINDS, blend, shown, tariff_table, unit
from rateio.studies.result import Result

_FIGURES = {
    "revenue": N_("Revenue (RAP)"),
    "generation_credit": N_("Generation credit (TUSDg)"),
    "load_surcharge": N_("Load surcharge"),
    "demand_factor": N_("Demand factor"),
    "off_peak_demand_factor": N_("Off-peak demand factor"),
    "regional_share": N_("Regional share (PDR)"),
    "inflation": N_("Inflation (IAT)"),
    "risk": N_("Risk"),
    "previous_weight": N_("Weight of the last cycle (PTC)"),
    "generation_floor": N_("Floor for generation"),
    "load_floor": N_("Floor for load"),
}
_AMOUNTS = ("revenue", "generation_credit", "load_surcharge")
_SOURCES = {"study": N_("flag or study"), "default": N_("default"), "computed": N_("computed")}
_LEFT_OUT = {
    "band": N_("the band (.TCG)"),
    "stabilised": N_("stabilised tariffs (.TUA)"),
    "boundary": N_("the boundary tariff (.RDF)"),
    "distributors": N_("distributors' charges (.RDF and .ted)"),
    "consumers": N_("free consumers' charges (.cli)"),
}
_COMPARED = {
    "national": N_("Difference from the official national dispatch ({unit})"),
    "regional": N_("Difference from the official regional dispatch ({unit})"),
    "blend": N_("Difference from the official blend ({unit})"),
}
_DIFFERENT = 0.0005  # half of the last digit that a tariff is published with


def overview(result: Result) -> Overview:
    """What the user asked for comes first: a plant, the hours, a projection or an addition."""
    found, sentences, tables = result.summary, list[str](), list[Table]()
    if "plant" in found:
        sentences += plant.plant_sentences(result)
        tables += plant.plant_tables(result)
    if "hourly" in found:
        sentences += hourly.hourly_sentences(result)
        tables.append(hourly.hourly_table(result))
    if "projection" in found:
        sentences.append(projection.projection_sentence(result))
        tables += projection.projection_tables(result)
    if "changes" in result.tables:
        sentences += _new_plants(result)
        tables.append(_additions(result))
    sentences += [*_findings(result), *_limits(result)]

    shares = result.tables["shares"]
    means = shown(shares[shares["regional_share"] == found["regional_share"]], BUS | KINDS)
    caption = _("Mean blended tariff, weighted by contracted MW ({unit})", unit=unit(result))
    tables.append(tariff_table(caption, means))
    if "comparison" in found:
        sizes = [{"tariff": _(label), **found["comparison"][kind]} for kind, label in KINDS.items()]
        headers = {"median": N_("Median"), "p99": N_("P99"), "maximum": N_("Largest")}
        rows = pd.DataFrame(sizes).astype(dict.fromkeys(headers, float))
        caption = _(_COMPARED[found["comparison"]["dispatch"]], unit=unit(result))
        tables.append(tariff_table(caption, shown(rows, {"tariff": N_("Tariff")} | headers)))
    if "sources" in found:
        tables.append(_figures(result))
    return Overview("TUST", sentences, tables)


def sections(result: Result) -> list[Section]:
    tables, found = result.tables, [agents.plants_section(result)]
    if "hourly" in tables:
        found.append(hourly.hourly_section(result))
    if "projection" in tables:
        found.append(projection.projection_section(result))
    if agents.has_loads(result):
        found.append(agents.loads_section(result))

    caption = _("Tariffs over the contracted MW, highest first.")
    blocks: list[str | Table | Chart] = [
        Chart("tariffs", caption, partial(charts.draw_curves, result)),
        agents.buses_table(result),
    ]
    if "places" in tables:
        caption = _("Blended tariffs at the buses whose coordinates the deck gives.")
        blocks.insert(0, Chart("map", caption, partial(charts.draw_map, result), 4.8))
    caption = _("Each submarket's mean tariff as the national dispatch gains weight.")
    shares = Chart("shares", caption, partial(charts.draw_shares, result), 3.0)
    found += [Section(_("Buses"), blocks), Section(_("Regional share"), [shares])]
    if "changes" in tables:
        caption = _("Changes in the blend, largest first ({unit})", unit=unit(result))
        table = _largest(tables["changes"], "change", caption)
        included = _("All the tariffs above include the additions.")
        found.append(Section(_("What if"), [included, table]))
    if "comparison" in tables:
        caption = _("The share of buses at which the difference is no larger than this.")
        chart = Chart("comparison", caption, partial(charts.draw_errors, result), 2.8)
        caption = _("Differences, largest first ({unit})", unit=unit(result))
        table = _largest(tables["comparison"], "error", caption)
        found.append(Section(_("Beside the official file"), [chart, table]))
    return found


def _findings(result: Result) -> list[str]:
    found, plants = result.summary, result.tables["charges"]
    final = plants.get("final_tariff", plants["tariff"])
    sentences: list[str] = [
        _(
            "Plants pay from {least:.3f} to {most:.3f} {unit}, where a uniform tariff would be "
            "{generation:.3f}. For loads it would be {load:.3f}.",
            least=final.min(),
            most=final.max(),
            unit=unit(result),
            generation=found["uniform"]["generation"],
            load=found["uniform"]["load"],
        )
    ]
    gap = (final - plants["tariff"]).abs()
    if count := int((gap > _DIFFERENT).sum()):
        sentences.append(
            plural(
                "Of {plants:,} plants, {count} does not pay its bus's tariff. It differs by "
                "{gap:.3f} {unit}, because of the band or a stabilised tariff.",
                "Of {plants:,} plants, {count:,} do not pay their bus's tariff. They differ by up "
                "to {gap:.3f} {unit}, because of the band and stabilised tariffs.",
                count,
                plants=len(plants),
                gap=gap.max(),
                unit=unit(result),
            )
        )
    sentences.append(
        _(
            "The revenue is {revenue} a year. The deck has {buses:,} buses, {assets:,} costed "
            "elements and {plants:,} plants, of which {paying:,} pay.",
            revenue=money(result, found["revenue"], 0),
            buses=found["buses"],
            assets=found["assets"],
            plants=found["plants"],
            paying=len(plants),
        )
    )
    return sentences


def _limits(result: Result) -> list[str]:
    found = result.summary
    if "left_out" not in found:
        return [
            _(
                "This is not ANEEL's official program. This result leaves out the band that limits "
                "yearly changes, stabilised plant tariffs and the TUSDg."
            )
        ]
    sentences: list[str] = [_("This is not ANEEL's official program, and it leaves out the TUSDg.")]
    if parts := [_(label) for part, label in _LEFT_OUT.items() if part in found["left_out"]]:
        sentences.append(_("Left out for want of files: {parts}.", parts=joined(parts, "; ")))
    if found["planning_deck"]:
        sentences.append(_("This is one of EPE's planning decks, whose tariffs are not validated."))
    return sentences


def _figures(result: Result) -> Table:
    found = result.summary
    rows = [
        (
            _(label),
            money(result, found[name], 0) if name in _AMOUNTS else localised(found[name], ".2%"),
            _(_SOURCES[source]) if source in _SOURCES else source,
        )
        for name, label in _FIGURES.items()
        if (source := found["sources"].get(name))
    ]
    table = pd.DataFrame(rows, columns=[_("Figure"), _("Value"), _("From")])
    return Table(_("Where each figure came from"), table)


def _new_plants(result: Result) -> list[str]:
    plants = result.tables["charges"]
    if "final_tariff" not in plants:
        return []
    return [
        _(
            "A new plant of {mw:,.1f} MW at bus {bus} would pay {final:.3f} {unit}, or {charge} a "
            "year. Its bus's tariff would be {tariff:.3f}.",
            mw=row["mw"],
            bus=row["bus"],
            final=row["final_tariff"],
            unit=unit(result),
            charge=money(result, row["final_charge"], 0),
            tariff=row["tariff"],
        )
        for row in plants.tail((result.tables["changes"]["new_plant_mw"] > 0).sum()).to_dict(
            "records"
        )
    ]


def _additions(result: Result) -> Table:
    rows = result.tables["changes"].merge(blend(result)[["bus", *KINDS]])
    parts = [
        rows.assign(
            kind=_(label),
            mw=rows[new],
            before=rows[kind] - rows[f"{kind}_change"],
            after=rows[kind],
        )[rows[new] > 0]
        for (kind, label), new in zip(
            KINDS.items(), ("new_plant_mw", *["new_load_mw"] * 2), strict=True
        )
    ]
    headers = {
        "bus": BUS["bus"],
        "kind": N_("Tariff"),
        "mw": N_("New MW"),
        "before": N_("Before"),
        "after": N_("After"),
    }
    caption = _("Where MW are added ({unit})", unit=unit(result))
    return tariff_table(caption, shown(pd.concat(parts), headers))


def _largest(table: pd.DataFrame, suffix: str, caption: str) -> Table:
    columns = {f"{kind}_{suffix}": label for kind, label in KINDS.items()}
    order = table[list(columns)].abs().max(axis="columns").sort_values(ascending=False).index
    return tariff_table(caption, shown(table.loc[order], BUS | columns), 10, searchable=True)

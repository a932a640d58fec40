"""The public surface of the installed Rateio, as a set of short facts.

In tests/, `python -m support.surface FILE` records a release's. A recording is never made again.
"""

import inspect
import json
import sys
import tempfile
import typing
from collections.abc import Mapping
from pathlib import Path

import typer.main
from pydantic import BaseModel

import rateio
from rateio.cli.main import app
from rateio.studies.schema.study import Study
from support.decks import REVENUE, write_deck

MARKET, WIND = "ieee30-ancillary", "rts24-wind102"
SHORT = {"time.periods": 2}
PRICED = {"dispatch.curtailment_per_mwh": 0, "dispatch.shedding_per_mwh": 5000}
TUST_IN_FULL = {
    "tust.plant": "EOL CHAPADA",
    "tust.later_decks": ["cycle-2.DC"],
    "tust.hourly": "balance.csv",
}
BATTERIES = {"distribution.battery.enabled": True, "distribution.battery.adoption": [0.1]}
RUNS = {
    "check": lambda: rateio.check(MARKET),
    "compare": lambda: rateio.compare(MARKET, SHORT),
    "opf": lambda: rateio.opf(MARKET, SHORT | {"opf.rule": "custo2"}),
    "dispatch": lambda: rateio.dispatch(WIND, SHORT | PRICED),
    "powerflow": lambda: rateio.powerflow("nine-bus"),
    "nodal": lambda: rateio.nodal(WIND, {"time.periods": 48}),
    "nodal at one point": lambda: rateio.nodal(WIND, {"nodal.fix": {"102": 115}}),
    "trace": lambda: rateio.trace("nine-bus"),
    "trace by factors": lambda: rateio.trace("nine-bus", {"trace.method": "ggdf"}),
    "tust": lambda: _tust(),
    "peak": lambda: rateio.peak("peak-posts"),
    "distribution": lambda: rateio.distribution("feeder-demo", {"distribution.explain": "C1"}),
    "run": lambda: rateio.run("end-to-end", {"distribution.synthetic": 60}),
    "sweep": lambda: rateio.sweep(
        MARKET,
        {"market.custo1.tsa": [0.5, 30]},
        {"time.periods": 1, "sweep.break_even": "market.custo1.tsa"},
        workers=1,
    ),
    "compare with a bound": lambda: rateio.compare("ieee30-rules", SHORT | {"market.bound": True}),
    "compare on a schedule": lambda: rateio.compare("scheduled-demo"),
    "opf on a schedule": lambda: rateio.opf("scheduled-demo", {"opf.rule": "current"}),
    "opf_model": lambda: rateio.opf_model(MARKET, SHORT).solve(),
    "dispatch_model": lambda: rateio.dispatch_model(WIND, SHORT | PRICED).solve(),
    "tust in full": lambda: rateio.tust("tust-demo", TUST_IN_FULL),
    "batteries": lambda: rateio.distribution("feeder-demo", BATTERIES),
}
DISPATCH_COMPONENTS = "p flow va total_cost periods buses generators branches base_mva p_balance"
COMPONENTS = (
    "p q reserve vm va p_flow q_flow total_cost periods buses generators base_mva "
    "p_balance q_balance reserve_requirement ramp headroom rating angle_difference capability"
)


def _tust():
    with tempfile.TemporaryDirectory() as folder:
        keys = {"tust.revenue": REVENUE, "tust.demand_factor": 0.5, "tust.regional_share": 0.2}
        return rateio.tust(write_deck(Path(folder)), keys)


def names():
    for name in rateio.__all__:
        yield name
        public = getattr(rateio, name)
        if inspect.isclass(public):
            yield from (f"{name} is a {base.__name__}" for base in public.__mro__[1:])
            members = [*vars(public), *getattr(public, "__annotations__", ())]
            yield from (f"{name}.{member}" for member in members if not member.startswith("_"))
            continue
        for place, argument in enumerate(inspect.signature(public).parameters.values()):
            at = "" if argument.kind is argument.KEYWORD_ONLY else f" at {place}"
            default = "" if argument.default is argument.empty else f"={argument.default!r}"
            yield f"{name}({argument.name}{at})"
            yield f"{name}({argument.name}{default})" if default else name


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield name
        for parameter in command.params:
            if parameter.param_type_name == "option":
                yield from (f"{name} {flag}" for flag in parameter.opts)


def study_keys(annotation=Study, key=""):
    if typing.get_origin(annotation) is typing.Literal:
        yield from (f"{key} = {choice}" for choice in typing.get_args(annotation))
    elif typing.get_origin(annotation) is dict:
        yield from study_keys(typing.get_args(annotation)[1], f"{key}.NAME")
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            inner = f"{key}.{name}".lstrip(".")
            yield inner
            yield from study_keys(field.annotation, inner)
    elif annotation is str:
        yield f"{key} = any text"
    else:
        for option in typing.get_args(annotation):
            yield from study_keys(option, key)


def components():
    return _components(rateio.opf_model(MARKET, SHORT | {"opf.rule": "custo1"}), COMPONENTS)


def dispatch_components():
    return _components(rateio.dispatch_model(WIND, SHORT), DISPATCH_COMPONENTS)


def _components(model, names):
    instance = model.instance
    for name in names.split():
        component = instance.component(name)
        first = next(iter(component), None) if component.is_indexed() else None
        yield f"{name}: {component.ctype.__name__}"
        yield f"{name}[{first!r}]"


def result_facts(result, prefix=""):
    own = {key: {} if key in ("inputs", "settings") else v for key, v in result.summary.items()}
    yield from (f"{prefix}summary {key}" for key in _dotted(own))
    for name, table in result.tables.items():
        yield from (f"{prefix}table {name}: {column}" for column in table.columns)
    yield from (f"{prefix}operating point {name}" for name in result.operating_points)
    for name, part in result.parts.items():
        yield from result_facts(part, f"{name} ")
    if not prefix:
        yield from (f"figure {name}" for name in rateio.figures(result))


def _dotted(values, prefix=""):
    for key, value in values.items():
        yield f"{prefix}{key}"
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")


PARTS = {"names": names, "commands": commands, "study keys": study_keys, "components": components}
PARTS["dispatch components"] = dispatch_components
PARTS |= {name: lambda run=run: result_facts(run()) for name, run in RUNS.items()}

if __name__ == "__main__":
    surface = {name: sorted(set(facts())) for name, facts in PARTS.items()}
    Path(sys.argv[1]).write_text(json.dumps(surface, indent=0, ensure_ascii=False) + "\n", "utf-8")

"""The self-contained HTML report."""

import base64
from importlib.resources import files

import jinja2

from rateio.reports.frame.page import Chart, Table, overview_of, sections_of
from rateio.reports.frame.style import drawn, encoded
from rateio.studies.result import Result


def render(result: Result) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.filters["image"] = _image
    template = files("rateio.reports.frame").joinpath("report.html").read_text("utf-8")
    return environment.from_string(template).render(
        summary=result.summary, overview=overview_of(result), sections=sections_of(result)
    )


def _image(chart: Chart) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(encoded(drawn(chart), "svg")).decode()

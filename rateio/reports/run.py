"""The report of `rateio run`: each section's own report, one after another."""

from dataclasses import replace

from rateio.base.language import _, translated
from rateio.reports.frame.page import Chart, Overview, Section, overview_of, sections_of
from rateio.studies.result import Result


def overview(result: Result) -> Overview:
    views = [overview_of(part) for part in result.parts.values()]
    return Overview(
        _("Whole study"), [f"{translated(view.heading)}. {view.sentences[0]}" for view in views]
    )


def sections(result: Result) -> list[Section]:
    whole = []
    for command, part in result.parts.items():
        view = overview_of(part)
        whole.append(Section(view.heading, [*view.sentences, *view.tables]))
        for section in sections_of(part):
            blocks = [
                replace(b, name=f"{command}.{b.name}") if isinstance(b, Chart) else b
                for b in section.blocks
            ]
            whole.append(Section(section.heading, blocks, minor=True))
    return whole

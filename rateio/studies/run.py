"""`rateio run`: every section of a study, in order."""

from rateio.base.errors import InputError
from rateio.base.journal import tracked
from rateio.base.language import _
from rateio.studies.job import SECTION_OF_COMMAND, Job, commands_of
from rateio.studies.result import Result


def run(job: Job) -> Result:
    commands = commands_of(job.study)
    if not commands:
        sections = ", ".join(f"[{section}]" for section in SECTION_OF_COMMAND.values())
        raise InputError(
            _(
                "The study has no section to run. Add one of {sections}, or name a command.",
                sections=sections,
            )
        )
    parts = {command: job.result(command) for command in tracked(commands, _("Sections"))}
    statuses = {command: part.summary["status"] for command, part in parts.items()}
    return Result({"sections": statuses}, parts=parts)

"""Commands and reports without the cost of a new process, or of drawing."""

from typer.testing import CliRunner

from rateio.base.journal import recording
from rateio.base.memo import Memo
from rateio.cli.main import app
from rateio.reports.frame.page import Table, overview_of, sections_of
from rateio.studies.job import Job
from rateio.studies.loading import open_document
from rateio.studies.provenance import with_provenance

_MEMO = Memo()


def rerun(command, source, keys=None):
    """As a sweep's worker runs it: a network or series at the same path is not read again."""
    with recording() as journal:
        study = open_document(source, command).study(keys)
        return with_provenance(Job(study, _MEMO).result(command), study, journal)


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def searchable_tables(result):
    blocks = [block for section in sections_of(result) for block in section.blocks]
    return [block for block in blocks if isinstance(block, Table) and block.searchable]


def report_sentences(result):
    blocks = [block for section in sections_of(result) for block in section.blocks]
    return " ".join([*overview_of(result).sentences, *(b for b in blocks if isinstance(b, str))])

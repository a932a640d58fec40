"""The commands of a batch file, and the lines that answer them. None is ever run."""

import re
from collections import deque

from rateio.base.language import _
from rateio.formats.fixed_columns import Line

CODE = re.compile(r"[A-Z]{4}(?=\s|$)|FIM(?=\s|$)")
_HARMLESS = ("EXLF", "EXIC", "EXCT", "RELA", "CASO", "CART")
_NEVER_AN_ANSWER = re.compile(
    r"(FIM|TITU|ULOG|ARQV|DBAR|DLIN|DOPC|DCTE|EXLF|EXIC|EXCT|RELA|CASO|CART)(\s+[A-Z0-9]{4})*\s*$"
)
_YES_OR_NO = r"SIM|N[AÃ]O|S|N"
_NUMBER = r"\d{1,5}"
_NUMBERS = rf"{_NUMBER}([\s,]+{_NUMBER})*"
_SELECTION = r"(BARR|AREA|TENS|AG\d\d)\s+\S.*"
# A record of whole numbers looks like a list, so only the commands that ask for one may have it.
_ASKS_FOR_A_LIST = {"EXCT", "EXEQ", "CONV", "ELIM"}
_SHORT_ANSWER = re.compile(f"{_YES_OR_NO}|{_NUMBER}|{_SELECTION}")
_ANY_ANSWER = re.compile(f"{_YES_OR_NO}|{_NUMBERS}|{_SELECTION}")
_REMARK = re.compile(r"\s+\([^.]*$")  # a file's name may hold brackets too
_INPUT_UNIT = "1"


def is_text(line: str) -> bool:
    """Neither blank nor a comment."""
    return bool(line.strip()) and not line.startswith("(")


def skip_command(command: str, lines: deque[Line], has_buses: bool) -> str | None:
    """Takes the command's answers off `lines`. Returns a warning if it could change the case."""
    code, *options = command.upper().split()
    if code == "TITU":
        if lines:
            lines.popleft()  # a title may be blank, or look like a comment
        return None
    if code == "ULOG":
        unit = options[0] if options and options[0].isdigit() else _answer(lines, _ANY_ANSWER)
        file = _answer(lines, re.compile(".+"))
        if file and (unit or "").lstrip("0") == _INPUT_UNIT:
            return _("ULOG takes more data from {other}, which is not read.", other=file)
        return None
    expected = _ANY_ANSWER if _ASKS_FOR_A_LIST & {code, *options} else _SHORT_ANSWER
    while _answer(lines, expected):
        pass
    if code == "ARQV" and "REST" in options:
        return _(
            "the command ARQV is not carried out, so the case that it restores is not read. Only "
            "this file's own data are. ANAREDE's CART writes a saved case as a .pwf."
        )
    if code == "CASO" and has_buses:
        return _("CASO starts a new case, but the data above it are kept. Give each case a file.")
    return None if code in _HARMLESS else _("the command {code} is not carried out.", code=code)


def _answer(lines: deque[Line], expected: re.Pattern[str]) -> str | None:
    while lines and not is_text(lines[0][1]):
        lines.popleft()
    text = _REMARK.sub("", lines[0][1].strip()) if lines else ""
    if not expected.fullmatch(text.upper()) or _NEVER_AN_ANSWER.match(text.upper()):
        return None
    lines.popleft()
    return text

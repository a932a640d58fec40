"""Change records, written in the columns that the reader reads."""

from collections.abc import Mapping

from rateio.formats.anarede.layouts import LAYOUTS
from rateio.formats.fixed_columns import Field

Values = dict[str, float | str]


def change(code: str, values: Mapping[str, float | str]) -> str:
    """What it leaves blank stays as it is."""
    line = ""
    for field in LAYOUTS[code].fields:
        value = "M" if field.name == "operation" else values.get(field.name)
        if value is not None:
            text = value if isinstance(value, str) else _fitted(value, field)
            line = (
                line[: field.last - len(text)].ljust(field.last - len(text))
                + text
                + line[field.last :]
            )
    return line


def rounded(code: str, name: str, value: float) -> float:
    """As that field holds it."""
    return float(
        _fitted(value, next(field for field in LAYOUTS[code].fields if field.name == name))
    )


def _fitted(value: float, field: Field) -> str:
    """With as many digits as the field has room for."""
    if field.kind == "integer":
        return f"{value:.0f}"
    if field.name == "vm_pu":  # the one field that people write with its point implied
        return f"{value * 10**field.decimals:.0f}"
    width = field.last - field.first + 1
    for decimals in range(width - 1, -1, -1):
        text = f"{value:z#.{decimals}f}".rstrip("0")
        if text != "0." and text.lstrip("-").startswith("0"):
            text = text.replace("0", "", 1)
        if len(text) <= width:
            return text
    return text[:-1] if len(text) == width + 1 else f"{value:.0e}".replace("+0", "")

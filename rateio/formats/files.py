"""Bytes and text from a user's file: size limits, .gz and .zip, and text encodings."""

import codecs
import gzip
import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from rateio.base import limits
from rateio.base.errors import InputError, name_some
from rateio.base.journal import record_input
from rateio.base.language import N_, _

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SYSTEM_CAUSES: dict[type[OSError], str] = {
    FileNotFoundError: N_("No such file or directory"),
    PermissionError: N_("Permission denied"),
}
_BLOCK_BYTES = 1 << 24
_ARCHIVE_FAULTS = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)


def read_file(path: Path, most_bytes: int = limits.MAX_FILE_BYTES) -> tuple[str, bytes]:
    """The name and content of a file, or of the one file that it packs."""
    name, data = _unpacked(path.name, read_bytes(path, most_bytes))
    require_unpackable(name, len(data), most_bytes)
    return name, data


def read_bytes(path: Path, most_bytes: int = limits.MAX_FILE_BYTES) -> bytes:
    """A file as it is. Records its hash among the run's inputs."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(_("{file} is not a file. Name a file.", file=path))
        limits.require_within(
            path.stat().st_size,
            most_bytes,
            _("{file}: the size in bytes", file=path),
            _("Split it."),
        )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            _(
                "{file} cannot be read: {cause}. Check the path.",
                file=path,
                cause=system_cause(error),
            )
        ) from None
    record_input(str(path), hashlib.sha256(data).hexdigest())
    return data


def read_text(path: Path, most_bytes: int = limits.MAX_FILE_BYTES) -> str:
    return decode(*read_file(path, most_bytes))


def decode(name: str, data: bytes, encoding: str | None = None) -> str:
    """Text with "\\n" line ends. With no mark: UTF-16 if it has NULs, UTF-8, else Windows-1252."""
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(
                _(
                    "{file} is not whole {encoding} text. Save it again as UTF-8.",
                    file=name,
                    encoding=encoding,
                )
            ) from None
        text = _legacy_text(data)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(
            _("{file} is not a text file, or is damaged. Save it again as text.", file=name)
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def open_zip(name: str, data: bytes) -> Iterator[zipfile.ZipFile]:
    """An archive that is within the unpacked limit. Damage found in the block is an InputError."""
    with refusing_damage(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_unpackable(name, sum(member.file_size for member in archive.infolist()))
        yield archive


def is_workbook(name: str, data: bytes) -> bool:
    """Whether it is an .xlsx, an .ods or an .xls."""
    if not data.startswith(b"PK\x03\x04"):
        return data.startswith(b"\xd0\xcf\x11\xe0")
    with open_zip(name, data) as archive:
        members = set(archive.namelist())
    if "xl/workbook.bin" in members:
        raise InputError(
            _("{file} is a binary workbook (.xlsb). Save it as .xlsx or CSV.", file=name)
        )
    return "xl/workbook.xml" in members or {"content.xml", "META-INF/manifest.xml"} <= members


def system_cause(error: OSError) -> str:
    """The commonest causes in the user's language, and any other in the system's words."""
    known = _SYSTEM_CAUSES.get(type(error))
    return _(known) if known else error.strerror or str(error)


def _legacy_text(data: bytes) -> str:
    """Windows-1252, unless it is mostly UTF-8 with a few bytes typed in another editor."""
    text = data.decode("utf-8", errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(text)) >= len(re.findall("[^\x00-\x7f]", text)):
        return data.decode("cp1252", errors="replace")
    return stray.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _unpacked(name: str, data: bytes) -> tuple[str, bytes]:
    if data.startswith(b"\x1f\x8b"):
        with refusing_damage(name), gzip.open(io.BytesIO(data)) as packed:
            content = io.BytesIO()
            while block := packed.read(_BLOCK_BYTES):
                require_unpackable(name, content.tell() + len(block))
                content.write(block)
        return name[:-3] if name.lower().endswith(".gz") else name, content.getvalue()
    if not data.startswith(b"PK\x03\x04") or is_workbook(name, data):
        return name, data
    with open_zip(name, data) as archive:
        members = [
            member
            for member in archive.namelist()
            if not member.endswith("/") and not PurePosixPath(member).name.startswith(".")
        ]
        if len(members) != 1:
            raise InputError(
                _(
                    "{file} holds {count} files ({names}). Unpack it and name the one to read.",
                    file=name,
                    count=len(members),
                    names=name_some(members, 4),
                )
            )
        return PurePosixPath(members[0]).name, archive.read(members[0])


def require_unpackable(name: str, size: int, most_bytes: int | None = None) -> None:
    what = _("{file}: the unpacked size in bytes", file=name)
    limits.require_within(size, most_bytes or limits.MAX_UNPACKED_BYTES, what, _("Split it."))


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except _ARCHIVE_FAULTS as error:
        raise InputError(
            _(
                "{file} is damaged, cut short or locked ({cause}). Get it again.",
                file=name,
                cause=error,
            )
        ) from None

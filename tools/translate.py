"""Keep the Portuguese catalogues in step with the source. docs/language.md says how.

python tools/translate.py unmarked PATH...   text that users may see, and that is not marked
python tools/translate.py update PATH...     update the catalogues, and list what they lack
python tools/translate.py fill < FILE        take translations, as lines of `KEY text`
python tools/translate.py check [PATH...]    what is missing, stale or mismatched
"""

import ast
import hashlib
import io
import re
import string
import sys
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po

from rateio.base.language import as_forms

Forms = tuple[str, ...]
Entries = dict[Forms, Forms]

ROOT = Path(__file__).resolve().parent.parent
CATALOGUES = ROOT / "rateio" / "base" / "pt_BR"
PACKAGES = "rateio cases models solvers"
_CASES = ROOT / "cases" / "__init__.py"  # stands for the titles and notes of the shipped studies
_MARKERS = {"_": 1, "N_": 1, "plural": 2}
_SPEAKERS = {"warn", "note_on_file", "InputError", "SolveError", "InfeasibleError"}
_FOR_PROGRAMMERS = re.compile(
    r"(Value|Type|Key|Runtime|Attribute|Assertion|NotImplemented)Error|TypeVar|Column|Option|Argument"
    r"|compile|r?split|sub|(full)?match|search|findall|query|eval|startswith|endswith"
)
_HEADER = """# Model-made translation into Brazilian Portuguese.
msgid ""
msgstr ""
"Language: pt_BR\\n"
"Content-Type: text/plain; charset=utf-8\\n"
"Plural-Forms: nplurals=2; plural=(n != 1);\\n"

"""


def sources(paths: Iterable[str | Path] = ()) -> list[Path]:
    given = [Path(path).resolve() for path in paths] or [ROOT / top for top in PACKAGES.split()]
    files = (file for path in given for file in (sorted(path.rglob("*.py")) or [path]))
    return list(dict.fromkeys(file.resolve() for file in files if file.is_file()))


def catalogue_of(source: Path) -> Path:
    if source == _CASES:
        return CATALOGUES / "cases.po"
    parts = source.relative_to(ROOT).with_suffix(".po").parts
    return CATALOGUES.joinpath(*parts[parts[0] == "rateio" :])


def _called(node: ast.AST) -> str:
    function = node.func if isinstance(node, ast.Call) else None
    return str(getattr(function, "id", getattr(function, "attr", "")))


def _marked(source: Path) -> Iterator[tuple[Forms, ast.Call]]:
    if source == _CASES:
        for file in sorted(source.parent.glob("*/study.toml")):
            study = tomllib.loads(file.read_text("utf-8"))
            titles = [own["title"] for own in (study, *study.get("scenarios", {}).values())]
            for text in (*titles, *study.get("notes", ())):
                yield (text,), ast.Call(ast.Name("N_"), [], [], lineno=1)
    nodes = ast.walk(ast.parse(source.read_text("utf-8")))
    calls = [node for node in nodes if isinstance(node, ast.Call) and _called(node) in _MARKERS]
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        texts = call.args[: _MARKERS[_called(call)]]
        if forms := tuple(str(text.value) for text in texts if isinstance(text, ast.Constant)):
            yield forms, call


def _fields(forms: Forms) -> set[tuple[str, str]]:
    parsed = [piece for form in forms for piece in string.Formatter().parse(form)]
    # A translation may order a date's parts in its own way.
    return {
        (name, "" if (spec or "").startswith("%") else spec or "")
        for _, name, spec, _ in parsed
        if name is not None
    }


def _read(catalogue: Path) -> Entries:
    if not catalogue.is_file():
        return {}
    with catalogue.open("rb") as file:
        return {as_forms(entry.id): as_forms(entry.string) for entry in read_po(file) if entry.id}


def _write(catalogue: Path, entries: Entries) -> None:
    if not entries:
        catalogue.unlink(missing_ok=True)
        return
    whole, buffer = Catalog(), io.BytesIO()  # with no locale it has two plural forms, as our header
    for english, own in entries.items():
        entry = whole.add(*((english, own) if len(english) > 1 else (english[0], own[0])))
        entry.flags.clear()
    write_po(buffer, whole, width=100, omit_header=True)
    catalogue.parent.mkdir(parents=True, exist_ok=True)
    catalogue.write_bytes(_HEADER.encode() + buffer.getvalue().rstrip() + b"\n")


def _key(catalogue: Path, english: Forms) -> str:
    return hashlib.sha256(
        repr((catalogue.relative_to(CATALOGUES).parts, english)).encode()
    ).hexdigest()[:6]


def mismatch(english: Forms, own: Forms) -> str | None:
    if len(own) != len(english):
        return f"needs {len(english)} forms"
    try:
        if _fields(own) != _fields(english) or _fields(own[-1:]) != _fields(english[-1:]):
            return "has other fields or formats than the English"
    except ValueError as error:
        return str(error)
    return None


def faults(source: Path) -> Iterator[str]:
    entries, place = _read(catalogue_of(source)), source.relative_to(ROOT)
    marked = list(_marked(source))
    for english, call in marked:
        given = {word.arg for word in call.keywords} | ({"count"} if len(english) > 1 else set())
        lacking = {name for name, _ in _fields(english)} - given
        if lacking and None not in given and _called(call) != "N_":
            yield f"{place}:{call.lineno}: no value for {sorted(lacking)}"
        if not all(entries.get(english, ("",))):
            yield f"{place}:{call.lineno}: missing: {english[0]}"
        elif fault := mismatch(english, entries[english]):
            yield f"{place}:{call.lineno}: the translation {fault}: {english[0]}"
    for english in entries.keys() - dict(marked).keys():
        yield f"{place}: stale: {english[0]}"


def orphans() -> list[Path]:
    """Catalogues whose module has gone."""
    return sorted(set(CATALOGUES.rglob("*.po")) - set(map(catalogue_of, sources())))


def unmarked(source: Path, *, surely: bool = False) -> list[str]:
    """Text that looks like prose. With `surely`, only what is raised, warned or wrongly marked."""
    text, found = source.read_text("utf-8"), []
    lines = text.splitlines()

    def visit(node: ast.AST, spoken: bool) -> None:
        name, children = _called(node), list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            return
        if isinstance(node, ast.Assert) or _FOR_PROGRAMMERS.fullmatch(name):
            return
        if isinstance(node, ast.Constant | ast.JoinedStr):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            words = "".join(
                p.value if isinstance(p, ast.Constant) and isinstance(p.value, str) else "{}"
                for p in parts
            )
            prose = re.search(r"[A-Za-z]{2,}[,:]? [a-z]{2,}|[}:] [a-z]{3,}|\b[a-z]{3,} \{", words)
            label = not surely and re.match(r"[A-Z][a-z]{2,}\b|.*\{\} ?(%|[kMG]W|Mvar)", words)
            excused = (
                "# not translated" in lines[node.lineno - 1] + lines[(node.end_lineno or 1) - 1]
            )
            if (prose or label) and (spoken or not surely) and not excused:
                found.append(f"{source.relative_to(ROOT)}:{node.lineno}: {words[:90]}")
            return
        if isinstance(node, ast.Call) and name in _MARKERS:
            texts = [t for t in node.args[: _MARKERS[name]] if isinstance(t, ast.Constant)]
            children = [child for child in children if child not in texts]
        types = (getattr(node, "annotation", None), getattr(node, "returns", None))
        children = [child for child in children if child not in types]
        adds_problem = name == "add" and "problems" in ast.unparse(node).partition("(")[0]
        for child in children:
            visit(child, spoken or adds_problem or name in _SPEAKERS or name in _MARKERS)

    visit(ast.parse(text), False)
    return found


def update(paths: Iterable[Path]) -> None:
    """Text that another catalogue already translates is filled in from there."""
    known = {
        english: own
        for catalogue in sorted(CATALOGUES.rglob("*.po"))
        for english, own in _read(catalogue).items()
        if all(own)
    }
    for source in paths:
        catalogue = catalogue_of(source)
        usable = known | {english: own for english, own in _read(catalogue).items() if all(own)}
        entries = {forms: usable.get(forms, ("",) * len(forms)) for forms, _ in _marked(source)}
        _write(catalogue, entries)
        for english in (english for english, own in entries.items() if not all(own)):
            print(_key(catalogue, english), " || ".join(english).replace("\n", "\\n"))


def fill(lines: Iterable[str]) -> Iterator[str]:
    """Yields what it could not take."""
    given = {key: text for key, _, text in (line.strip().partition(" ") for line in lines) if key}
    for catalogue in sorted(CATALOGUES.rglob("*.po")):
        entries = _read(catalogue)
        keys = {key: english for english in entries if (key := _key(catalogue, english)) in given}
        for key, english in keys.items():
            own = tuple(given.pop(key).replace("\\n", "\n").split(" || "))
            if fault := mismatch(english, own):
                yield f"{key}: the translation {fault}: {english[0]}"
            else:
                entries[english] = own
        if keys:
            _write(catalogue, entries)
    yield from (f"{key}: no such key" for key in given)


def main(action: str = "", *paths: str) -> int:
    found: list[str] = []
    if action == "update":
        update(sources(paths))
    elif action == "fill":
        found += fill(sys.stdin.buffer.read().decode("utf-8-sig").splitlines())
    elif action == "unmarked":
        found += [line for source in sources(paths) for line in unmarked(source)]
    elif action == "check":
        for source in sources(paths):
            found += [*faults(source), *unmarked(source, surely=True)]
        found += [f"{path.relative_to(ROOT)}: its module has gone" for path in orphans()]
    else:
        found.append(__doc__)
    print(*found, sep="\n", end="\n" * bool(found))
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

"""What single points had to say, as warnings and notes of the whole sweep."""

from collections.abc import Sequence

from rateio.base.errors import name_some
from rateio.base.journal import note_on_file, warn
from rateio.base.language import _, from_json, kind_of, plural
from rateio.studies.sweep.design.points import Design
from rateio.studies.sweep.outcome import Outcome, said

_MOST_WARNINGS = 20


def pass_on(design: Design, outcomes: Sequence[Outcome]) -> None:
    """Samples seldom repeat a number, so their warnings count as one where only numbers differ."""
    points, places, examples = design.points, dict[str, list[int]](), dict[str, str]()
    first_texts, uneven = dict[str, str](), set[str]()
    first, solved, has_changed, notes = None, 0, False, dict[str, object]()
    for position, outcome in enumerate(outcomes):
        if not outcome["message"]:
            own = (outcome["results"], outcome.get("tables"))
            first, solved = first or own, solved + 1
            has_changed = has_changed or own != first
        notes |= {str(note): note for note in outcome.get("file_notes", ())}
        kinds = {kind_of(text) if design.samples else text: text for text in outcome["warnings"]}
        for kind, text in kinds.items():
            places.setdefault(kind, []).append(position)
            if kind not in examples:
                examples[kind], first_texts[kind] = said(outcome, text), text
            elif text != first_texts[kind]:
                uneven.add(kind)
    if points[-1].varied and solved > 1 and not has_changed:
        warn(_("No result changed. Check that the command uses the swept keys, or set sweep.keep."))
    for note in notes.values():
        note_on_file(from_json(note))

    for kind in sorted(places, key=lambda kind: -len(places[kind]))[:_MOST_WARNINGS]:
        count, message = len(places[kind]), examples[kind]
        if not points[-1].varied and count < len(points):
            names = name_some(points[position].scenario for position in places[kind])
            message = _("In {scenarios}: {warning}", scenarios=names, warning=message)
        elif kind in uneven:
            message = _(
                "At {count:,} of the points, with other numbers or names: {warning}",
                count=count,
                warning=message,
            )
        elif count < len(points):
            message = _("At {count:,} of the points: {warning}", count=count, warning=message)
        warn(message)
    if len(places) > _MOST_WARNINGS:
        warn(
            plural(
                "{count} rarer warning of single points is in the checkpoint.",
                "{count:,} rarer warnings of single points are in the checkpoint.",
                len(places) - _MOST_WARNINGS,
            )
        )

"""All that the page can ask for, by the name that it sends. Each action may return a notice."""

from collections.abc import Callable
from functools import partial
from typing import Any

from wfkit.model import InputError
from wfkit.panels.controls import title
from wfkit.panels.workbench import errands, fields
from wfkit.panels.workbench.session import Session
from wfkit.study.editing import gestures, layers
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.uploads import Upload

Actions = dict[str, Callable[..., Any]]


def carry_out(session: Session, do: str, **arguments: Any) -> None:
    """Do the action with the name `do`, with the `arguments` that the page has sent."""
    if do in _DRAFT_EDITS:
        session.act(partial(_DRAFT_EDITS[do], session.draft, **arguments))
    elif do in _EDITS:
        session.act(partial(_EDITS[do], session, **arguments))
    elif do in _CORRECTIONS:
        session.aside(partial(_correct, session, do, **arguments))
    elif do in _ERRANDS:
        session.aside(partial(session.begin, do, *_ERRANDS[do]))
    else:
        session.aside(partial(_ASIDES[do], session, **arguments))


def _place(gesture: Callable[..., str], session: Session, onto: str = "", **arguments: Any) -> str:
    """`onto` is a node that the pointer was on."""
    if onto:
        raise InputError(f'"{onto}" stands there. To come that close, zoom in.')
    study = session.draft.require()
    site = session.layout.site if session.layout and study.settings.siting.moves else study.site
    return gesture(session.draft, site, **arguments)


def _pin(session: Session, value: str) -> str:
    draft = session.draft
    if session.design is None:
        raise InputError("There is no layout to pin yet.")
    pin = draft.history.pin(value.strip() or f"Pin {len(draft.history.pins) + 1}", draft.step, session.design)
    draft.save(from_now_on=True)
    session.comparison.chosen = pin.id
    return f'Pinned the design on the plan as "{pin.label}".'


def _receive(session: Session, key: str, **piece: Any) -> None:
    if session.upload is None or session.upload.key != key:
        session.upload = Upload(session.draft, key)
    session.upload.receive(**piece)


def _review(session: Session, key: str, place: int | None) -> None:
    [layer] = (each for each in layers.layers(session.draft) if each[:2] == (key, place))
    session.upload = Upload(session.draft, key, layer)


def _correct(session: Session, do: str, **arguments: Any) -> None:
    upload = _open_upload(session)
    _CORRECTIONS[do](upload, **arguments)
    upload.look()


def _use(session: Session) -> str:
    removed = ", ".join(map(title, _open_upload(session).use()))
    session.upload = None
    return removed and f"Removed: {removed}. Undo brings them back."


def _open_upload(session: Session) -> Upload:
    if session.upload is None:
        raise InputError("That upload is closed.")
    return session.upload


# These may change the study, and get the draft.
_DRAFT_EDITS: Actions = {
    "undo": Draft.undo,
    "redo": Draft.redo,
    "reset": Draft.reset,
    "go back": lambda draft, step: draft.restore(draft.history.by_id[step]),
    "type": fields.type_in,
    "choose": fields.choose,
    "entry": fields.edit_line,
    "remove layer": layers.remove,
    "remove": gestures.remove,
    "mark": gestures.mark,
    "clear obstacle": gestures.clear_obstacle,
    "walkway": gestures.walkway,
    "clear walkway": gestures.clear_walkway,
}
# These may change it too, and get the session.
_EDITS: Actions = {
    "move": partial(_place, gestures.move),
    "add": partial(_place, gestures.add),
    "obstacle": partial(_place, gestures.obstacle),
    "catalogue": lambda session, value: layers.choose_catalogue(session.draft, value, session.catalogues[value]),
    "use upload": _use,
}
# These leave the study as it is, and get the session.
_ASIDES: Actions = {
    "pin": _pin,
    "unpin": lambda session, name: session.draft.history.unpin(name),
    "against": lambda session, value: setattr(session.comparison, "chosen", value),
    "piece": _receive,
    "review": _review,
    "cancel upload": lambda session: setattr(session, "upload", None),
}
# These get the upload that is open, which then looks at its files again.
_CORRECTIONS: Actions = {
    "arrived": Upload.arrived,
    "sheet": Upload.choose_part,
    "column": Upload.assign,
    "direct": Upload.direct,
    "leave out": Upload.leave_out,
    "unit": lambda upload, slot, name, value: upload.direct(slot, {"units": {name: value or None}}),
    "supply": lambda upload, key, value: upload.keys.update({key: fields.typed(key, value)}),
    "answer": lambda upload, value: setattr(upload, "answer", value),
    "keep": lambda upload, key, value: upload.kept.discard(key) if value else upload.kept.add(key),
    "middle": lambda upload, value: setattr(upload, "in_the_middle", value),
}
# These work in the background. With each, whether it waits for the layout.
_ERRANDS = {
    "price limits": (errands.price_limits, True),
    "prepare results": (errands.prepare_results, True),
    "compare concepts": (errands.compare_concepts, False),
    "map": (errands.draw_map, False),
}

"""Pins, the difference from another design, the price of each rule, the concepts, and the designs so far."""

import math
import threading
from base64 import b64encode
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from wfkit.io.yaml_file import parse_yaml
from wfkit.model import InputError, Layout
from wfkit.pages.concepts import compare, concepts_html
from wfkit.panels.controls import title
from wfkit.panels.workbench.session import Session
from wfkit.panels.workbench.tab import Tab, pieces
from wfkit.study import Study, own_network
from wfkit.study.concepts import Decision
from wfkit.study.editing.history import Step
from wfkit.study.editing.limit_prices import LimitPrice, limit_prices
from wfkit.study.editing.preview import without_advice
from wfkit.study.editing.text import one_line
from wfkit.study.record import Record
from wfkit.study.review import Review
from wfkit.views.costs import part_name

LISTED_STEPS = 50
OWN_NETWORK = "own"


class Rival(NamedTuple):
    """What the present design is set against.

    Attributes:
        design: None if it has no layout, for the reason in `error`.
        step: the pin or the earlier version that it is, if any.
        review: of the user's network, if it is that.
    """

    design: Record | None = None
    step: Step | None = None
    review: Review | None = None
    error: str = ""


class CompareTab(Tab):
    """A further kind of design to compare with needs an entry in `_choices`, and a branch in `rival`.

    Attributes:
        prices: the errand that prices the rules.
        concepts: the one that decides between the concepts. Its result is a decision, and its page in base64.
    """

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.prices = session.errand()
        self.concepts = session.errand()
        self._chosen = ""
        self._own_file: Any = None
        self._own: tuple[Study | None, Rival] = (None, Rival())
        self.edits = {"go back": lambda step: self.draft.restore(self._step(step)), "entry": self._edit_entry}
        self.asides = {
            "pin": self._pin,
            "unpin": lambda step: self.draft.history.unpin(self._step(step).label),
            "against": lambda value: setattr(self, "_chosen", value),
            "compare concepts": lambda: self.concepts.begin(self._decide, needs_layout=False),
            "price limits": lambda: self.prices.begin(self._price),
        }

    def rival(self) -> Rival:
        """The design that is chosen. A network that the user has just brought is chosen by itself."""
        own_file = self.draft.value("own_network")
        if own_file != self._own_file:
            self._own_file = own_file
            self._chosen = OWN_NETWORK
        if self._chosen not in self._choices():
            self._chosen = ""
        if self._chosen == OWN_NETWORK:
            return self._own_network()
        if not self._chosen:
            return Rival()
        step = self._step(self._chosen)
        return Rival(step.design, step, error="" if step.design else "That version has no layout.")

    def html(self) -> str:
        """The tab as the session now is."""
        session = self.session
        rival = self.rival()
        currency = self.draft.value("economics.currency") or "EUR"
        present = self.draft.step
        return pieces.compare_tab(
            choices=self._choices(),
            chosen=self._chosen,
            rival=rival,
            is_pin=rival.step in self.draft.history.pins.values(),
            saving=own_network.saving(rival.review, session.layout)
            if rival.review and session.design and session.layout
            else "",
            difference=_difference(session.design, rival.design) if session.design and rival.design else None,
            currency=currency,
            prices=self.prices,
            concepts=pieces.concepts(self.concepts, self._entries),
            title=title,
            infinite=math.inf,
            designs=[
                (text, session.design if step is present else step.design, step is present)
                for text, step in self._steps()
            ],
        )

    def _choices(self) -> dict[str, str]:
        own = {OWN_NETWORK: "Your network"} if self.draft.value("own_network") else {}
        return {"": "nothing"} | own | {step.id: text[:60] for text, step in self._steps()}

    def _entries(self, group: str) -> list[str]:
        """The concepts or the uncertain keys, each as its line in the study file."""
        given = self.draft.value(group)
        return [one_line({name: each})[1:-1] for name, each in given.items()] if isinstance(given, dict) else []

    def _edit_entry(self, group: str, place: int, value: str) -> None:
        """Replace one of those lines, or add one after the last. An empty one is removed."""
        lines = self._entries(group)
        lines[place : place + 1] = [value.strip()]
        entries = parse_yaml("\n".join(lines), group)
        self.draft.edit({group: entries}, f"{title(group)}: {value or 'one removed'}", routed=True)

    def _decide(self, study: Study, _: Layout | None, stop: threading.Event) -> Iterator[tuple[Decision, str]]:
        """The solves together get the session's time limit once for each concept."""
        time_limit_s = len(study.settings.concepts) * self.session.time_limit_s
        with suppress(InterruptedError):
            decision = compare(study, time_limit_s=time_limit_s, gap=self.session.gap, stop=stop)
            yield decision, b64encode(concepts_html(study, decision).encode()).decode()

    def _steps(self) -> list[tuple[str, Step]]:
        """The pins, and then the steps from the newest."""
        history = self.draft.history
        steps = [(f"{number}. {step.label}", step) for number, step in enumerate(history.steps.values(), 1)]
        return [*((f"Pin: {name}", pin) for name, pin in history.pins.items()), *steps[::-1][:LISTED_STEPS]]

    def _step(self, id: str) -> Step:
        return next(step for _, step in self._steps() if step.id == id)

    def _own_network(self) -> Rival:
        """Priced anew for each study."""
        study = self.draft.study
        if study is not self._own[0]:
            try:
                review = own_network.priced(self.draft.require())
                design = Record.of(review.layout, study)
                self._own = (study, Rival(design if design.cost is not None else None, review=review))
            except InputError as error:
                self._own = (study, Rival(error=f"Your network cannot be priced. {without_advice(str(error))}"))
        return self._own[1]

    def _pin(self, value: str) -> str:
        draft = self.draft
        if self.session.design is None:
            raise InputError("There is no layout to pin yet.")
        pin = draft.history.pin(value.strip() or f"Pin {len(draft.history.pins) + 1}", draft.step, self.session.design)
        draft.saving = True
        draft.save()
        self._chosen = pin.id
        return f'Pinned the design on the plan as "{pin.label}".'

    def _price(self, study: Study, layout: Layout, stop: threading.Event) -> Iterator[LimitPrice]:
        return limit_prices(study, layout, time_limit_s=self.session.time_limit_s, gap=self.session.gap, stop=stop)


def _difference(now: Record, other: Record) -> dict[str, Any]:
    """The cost by part in both designs, and the links that only one of them has."""
    parts = [(part_name(part), now.split.get(part, 0), other.split.get(part, 0)) for part in now.split | other.split]
    return {
        "now": now,
        "parts": [part for part in parts if round(part[1]) or round(part[2])],
        "new": [now.links[row] for row in now.lacking_in(other)],
        "gone": [other.links[row] for row in other.lacking_in(now)],
    }

"""Pins, the difference from another design, the price of each limit, and the designs so far."""

import math
import threading
from collections.abc import Callable
from functools import partial

import ipywidgets as widgets

from wfkit.model import InputError
from wfkit.panels.live import failure_text
from wfkit.panels.workbench.parts import alert, button, heading, pieces, row, signed, table
from wfkit.panels.workbench.session import Event, Session
from wfkit.panels.worker import Worker
from wfkit.study.editing.history import Step
from wfkit.study.editing.layers import own_design, own_layouts
from wfkit.study.editing.limit_prices import LimitPrice, limit_prices
from wfkit.study.record import Record
from wfkit.views.costs import part_name

LISTED_STEPS = 50


class CompareTab(widgets.VBox):
    """Attributes: `reference`, the design that the present one is set against, if any."""

    def __init__(self, session: Session, on_reference: Callable[[], None]) -> None:
        self._session, self._draft, self._on_reference = session, session.draft, on_reference
        self.reference: Record | None = None
        self._worker, self._showing = Worker(), False
        self._own: tuple[object, Record | None, list[str]] = (None, None, [])
        self.name = widgets.Text(placeholder="A name for this design", layout={"flex": "1"})
        self.against = widgets.Dropdown(description="Against", style={"description_width": "4em"}, layout={"flex": "1"})
        self.against.observe(lambda _: None if self._showing else session.aside(lambda: None), "value")
        self._back = button("Go back to it", "Make it the present study. That can be undone.", self._restore)
        self._unpin = button("Unpin", "Forget this pin", lambda: session.aside(self._forget))
        self.difference, self.prices, self.designs = widgets.HTML(), widgets.HTML(), widgets.HTML()
        tip = "The price of one more or one fewer feeder, walkway cable or substation"
        pin = button(
            "Pin", "Keep this design under that name", lambda: session.aside(lambda: self.pin(self.name.value))
        )
        super().__init__(
            [
                row(self.name, pin),
                row(self.against),
                self.difference,
                row(self._back, self._unpin),
                row(button("What do the limits cost?", tip, self.price_limits)),
                self.prices,
                heading("Designs so far"),
                self.designs,
            ]
        )
        session.listeners.append(self._show)
        self._show("notice")

    def pin(self, name: str) -> str:
        draft, design = self._draft, self._session.design
        if design is None:
            raise InputError("There is no layout to pin yet.")
        pin = draft.history.pin(name.strip() or f"Pin {len(draft.history.pins) + 1}", draft.step, design)
        draft.saving = True
        draft.save()
        self.name.value = ""
        self._offer(pin.id)
        return f'Pinned as "{pin.label}".'

    def price_limits(self) -> None:
        self.prices.value = "Solving…"
        self._worker.submit(self._price)

    def wait(self) -> None:
        self._worker.wait()

    def _price(self, stop: threading.Event) -> None:
        session, found = self._session, list[LimitPrice]()

        def show(html: str) -> None:
            with session.lock:
                if self._worker.is_newest(stop):
                    self.prices.value = html

        try:
            session.wait()
            if (layout := session.layout) is None or not layout.exists:
                raise InputError("There is no layout to compare with.")
            currency = layout.problem.tariff.economics.currency
            for price in limit_prices(layout, time_limit_s=session.time_limit_s, gap=session.gap, stop=stop):
                found.append(price)
                show(_prices_html(found, currency) + "Solving…")
            claim = "Each range is proven, with the nodes where they stand."
            show(_prices_html(found, currency) + claim)
        except Exception as error:  # A thread's traceback would land under whichever cell ran last.
            show(alert(failure_text(error).partition("\n")[2]))

    def _chosen(self) -> Step | None:
        history = self._draft.history
        pins = {pin.id: pin for pin in history.pins.values()}
        return pins.get(self.against.value) or history.steps.get(self.against.value)

    def _restore(self) -> None:
        if step := self._chosen():
            self._session.act(partial(self._draft.restore, step))

    def _forget(self) -> None:
        if step := self._chosen():
            self._draft.history.unpin(step.label)

    def _steps(self) -> list[tuple[str, Step]]:
        """The pins, and then the steps from the newest."""
        history = self._draft.history
        steps = [(f"{number}. {step.label}", step) for number, step in enumerate(history.steps.values(), 1)]
        return [*((f"Pin: {name}", pin) for name, pin in history.pins.items()), *steps[::-1][:LISTED_STEPS]]

    def _offer(self, chosen: str | None) -> None:
        own = [(way, way) for way in own_layouts(self._draft)]
        options = (("nothing", ""), *own, *((text[:60], step.id) for text, step in self._steps()))
        if own and own[0] not in self.against.options and not chosen:
            chosen = own[-1][1]
        if not own and chosen in (pins := self._draft.history.pins):
            chosen = pins[chosen].id
        self._showing = True
        try:
            if options != self.against.options:
                self.against.options = options
            self.against.value = chosen if any(value == chosen for _, value in options) else ""
        finally:
            self._showing = False

    def _show(self, event: Event) -> None:
        session, draft = self._session, self._draft
        if event == "edited":
            self._worker.cancel()
            self.prices.value = self.difference.value = ""
            if session.solving:
                return
        self._offer(self.against.value)
        step, remarks = self._chosen(), list[str]()
        reference = step.design if step else None
        if self.against.value in own_layouts(draft):
            reference, remarks = self._own_design()
        if reference is not self.reference:
            self.reference = reference
            self._on_reference()
        self._back.layout.display = None if step else "none"
        self._unpin.layout.display = None if step and step.id not in draft.history.steps else "none"
        html = "That step has no layout." if step and not reference else ""
        if reference and session.design:
            html = _difference_html(session.design, reference)
        self.difference.value = pieces.with_warnings(html, remarks[:20])
        steps = self._steps()
        money = draft.last.settings.economics.currency if draft.last else ""
        rows = [(text, *_figures(session.design if each is draft.step else each.design, money)) for text, each in steps]
        present = next((place for place, (_, step) in enumerate(steps) if step is draft.step), None)
        self.designs.value = table(("Design", f"Cost, {money}", "Gap", "km"), rows, present)

    def _own_design(self) -> tuple[Record | None, list[str]]:
        if self._own[0] != (asked := (self._draft.study, self.against.value)):
            try:
                self._own = (asked, *own_design(self._draft, self.against.value))
            except InputError as error:
                self._own = (asked, None, [str(error)])
        return self._own[1:]


def _figures(design: Record | None, currency: str) -> tuple[str, str, str]:
    if design is None:
        return "no layout", "", ""
    gap = f"{max(0, 1 - design.lower_bound / design.cost):.2%}" if design.lower_bound else ""
    return (
        f"{design.cost:,.0f}" + f" {design.currency}" * (design.currency != currency),
        gap,
        f"{design.length_m / 1e3:.1f}",
    )


def _difference_html(now: Record, other: Record) -> str:
    comparable = now.currency == other.currency
    amounts = [(part_name(part), now.split.get(part, 0), other.split.get(part, 0)) for part in now.split | other.split]
    amounts = [*(each for each in amounts if round(each[1]) or round(each[2])), ("Total", now.cost, other.cost)]
    rows = [(name, f"{a:,.0f}", f"{b:,.0f}", signed(a - b) if comparable else "") for name, a, b in amounts]
    if now.cost_per_mwh and other.cost_per_mwh:  # Cheaper cables may have been paid for with energy.
        change = signed(now.cost_per_mwh - other.cost_per_mwh, 2) if comparable else ""
        rows.append(("Per MWh, with turbines", f"{now.cost_per_mwh:,.2f}", f"{other.cost_per_mwh:,.2f}", change))
    html = table(("", f"Now, {now.currency}", f"Then, {other.currency}", "Change"), rows, len(rows) - 1)
    new, gone = ([" – ".join(a.links[row]) for row in a.lacking_in(b)] for a, b in ((now, other), (other, now)))
    return html + pieces.changed_links("New", new) + pieces.changed_links("Gone", gone)


def _prices_html(prices: list[LimitPrice], currency: str) -> str:
    def cells(price: LimitPrice) -> tuple[str, str, str]:
        name = f"{price.limit}: {price.value}"
        if math.isnan(price.found):
            return name, "", price.note
        if price.least == math.inf:
            return name, "", "No layout exists."
        if price.found == math.inf:
            return name, "none found", f"{signed(price.least)} or more"
        return name, signed(price.found), f"{signed(price.least)} to {signed(price.most)}"

    return table(("At most", f"Change, {currency}", "Range"), map(cells, prices))

"""What the present design is set against: a pin, an earlier version, or the user's own network."""

from functools import lru_cache
from typing import NamedTuple

from wfkit.model import InputError
from wfkit.study import Study, own_network
from wfkit.study.editing.draft import Draft
from wfkit.study.editing.history import Step
from wfkit.study.record import Record
from wfkit.study.review import Review

OWN_NETWORK = "own"


class Rival(NamedTuple):
    """The other design.

    Attributes:
        design: None if it has no layout.
        step: the pin or the earlier version that it is, if any.
        review: of the user's network, if it is that.
        error: why the user's network cannot be priced.
    """

    design: Record | None = None
    step: Step | None = None
    review: Review | None = None
    error: str = ""


class Comparison:
    """The user's choice of a rival for the designs of a `draft`.

    Attributes:
        chosen: the id of a step or a pin, or `OWN_NETWORK`. Anything else stands for no rival.
    """

    chosen = ""
    _own_file = None

    def __init__(self, draft: Draft) -> None:
        self._draft = draft

    def rival(self) -> Rival:
        """The design that is chosen. A network that the user has just brought is chosen by itself."""
        draft = self._draft
        own_file = draft.value("own_network")
        if own_file != self._own_file:
            self._own_file = own_file
            self.chosen = OWN_NETWORK
        if own_file and self.chosen == OWN_NETWORK:
            return _own_network(draft.study) if draft.study else Rival(error=draft.error)
        step = draft.history.by_id.get(self.chosen)
        return Rival(step.design, step) if step else Rival()


@lru_cache(maxsize=1)
def _own_network(study: Study) -> Rival:
    """Priced anew for each study."""
    try:
        review = own_network.priced(study)
        design = Record.of(review.layout, study)
    except InputError as error:
        return Rival(error=str(error))
    return Rival(None if design.cost is None else design, review=review)

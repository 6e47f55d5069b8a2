"""What the parts of the workbench have in common.

A part keeps no copy of anything in the study. Its `html` is made anew from the session whenever that changes, and
`bench.js` brings the page into line with it. A control names an action, and the page sends that name with the control's
arguments and value. So to add a control, add a method here in Python and a line in `templates/workbench.html`.
"""

from collections.abc import Callable

from wfkit.panels.workbench.session import Session
from wfkit.templates import macros

pieces = macros("workbench.html")

Actions = dict[str, Callable[..., str | None]]


class Tab:
    """A part of the workbench.

    Attributes:
        edits: by name, its actions that may change the study. Each may return a notice.
        asides: those that leave the study as it is.
    """

    def __init__(self, session: Session) -> None:
        self.session = session
        self.draft = session.draft
        self.edits: Actions = {}
        self.asides: Actions = {}

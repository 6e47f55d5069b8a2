"""What every panel needs to reach its kernel. `kernel.js` is the other half.

A kernel takes its shell messages one at a time, so a widget is dead while any cell runs. A panel's messages take the
control channel instead, which has a thread of its own. Subshells would not do: JupyterLab has them off by default, and
ipykernel sends a widget's messages to the shell that last wrote to it.
"""

from importlib.resources import files
from typing import Any

import comm
import ipywidgets as widgets
from IPython.core.getipython import get_ipython

from wfkit.nested import Fields

MESSAGE_TYPE = "wfkit_comm_msg"


def source(*names: str) -> str:
    """The text of some scripts or style sheets of this package, joined, since a widget takes only one of each."""
    return "\n".join(files("wfkit.panels").joinpath(name).read_text(encoding="utf-8") for name in names)


def listen_beside_cells(*members: widgets.Widget) -> list[str]:
    """Let these widgets hear from the page while cells run.

    Returns:
        Their ids, for `watchKernel` in `kernel.js`. There are none outside an IPython kernel.
    """
    handlers = getattr(getattr(get_ipython(), "kernel", None), "control_handlers", None)
    if handlers is None:
        return []
    handlers[MESSAGE_TYPE] = _deliver
    return [member.model_id for member in members]


def _deliver(_stream: object, _sender: object, message: Fields) -> None:
    """Not through `Comm.handle_msg`, whose events would flush the figures of the cell that is running."""
    receiver: Any = comm.get_comm_manager().get_comm(message["content"]["comm_id"])
    if receiver is not None:
        receiver._msg_callback(message)

"""What a paper's notebook calls, and the runner that turns notebooks into reports."""

from typing import TYPE_CHECKING

from wfkit.names import flat

if TYPE_CHECKING:
    from wfkit.replication.record import Replication
    from wfkit.replication.report import Report
    from wfkit.workspace import data_path

flat(__name__)

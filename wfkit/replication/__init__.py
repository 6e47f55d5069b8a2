"""What a paper's notebook calls, and the runner that turns notebooks into reports."""

from wfkit.replication.record import Replication
from wfkit.workspace import data_path

__all__ = ["Replication", "data_path"]

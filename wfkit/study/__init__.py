"""The study file, and what it describes."""

from wfkit.study.study import Study

__all__ = ["Study"]

"""Widgets that solve as their controls move."""

from typing import TYPE_CHECKING

from wfkit.names import flat

if TYPE_CHECKING:
    from wfkit.panels.cases import case_panel
    from wfkit.panels.joint_design import design_frame
    from wfkit.panels.knob import slider
    from wfkit.panels.live import Frame, LivePanel
    from wfkit.panels.study import layout_frame, study_panel
    from wfkit.panels.workbench.bench import Workbench

flat(__name__)

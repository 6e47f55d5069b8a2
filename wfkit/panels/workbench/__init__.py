"""The workbench: a session on one study file, and the widget that shows it.

The page keeps no copy of anything in the study. Its HTML is made anew from the session whenever that changes, and
`bench.js` brings the page into line with it. A control names an action, and the page sends that name with the control's
arguments and value. So to add a control, add an entry in `actions.py` and a line in `templates/workbench.html`.
"""

"""Layouts whose cables may bend round nodes and one another.

`stage` runs the whole solve. `relaxation` gives its bound, and `laying` gives courses to a layout's links. `search`
improves the result by solving one `subproblem` after another, by the constants in `parameters`.
"""

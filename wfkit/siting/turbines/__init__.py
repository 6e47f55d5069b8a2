"""Where turbines go. There are two searches, which share the modules `wakes`, `estimate` and `result`.

Among candidates: `annealing` searches, `bound` and `milp` prove, and `choice` and `cables` are the public entries.
At free positions: `descent` finds a local minimum, `hopping` and `cabled` search among minima, and `placement` is the
public entry.
"""

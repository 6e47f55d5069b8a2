"""The papers' cable methods under one signature, for `compare_methods`."""

from wfkit.experiments.one_run import Method
from wfkit.papers.cerveira2021 import methods as cerveira2021
from wfkit.papers.deveci2018 import methods as deveci2018
from wfkit.papers.elmokhi2020 import methods as elmokhi2020
from wfkit.papers.li2020 import methods as li2020
from wfkit.papers.ulku2019 import methods as ulku2019

METHODS: dict[str, Method] = {
    "cerveira2021_milp": cerveira2021.integer_program,
    "deveci2018_sectors": deveci2018.sectors,
    "deveci2018_swarm": deveci2018.sectors_by_swarm,
    "elmokhi2020_genetic": elmokhi2020.genetic,
    "li2020_mst": li2020.shortest_tree,
    "li2020_dmst": li2020.dynamic_tree,
    "ulku2019_milp": ulku2019.flow_program,
}
"""By name, functions that take a problem and return a layout.

Each heeds only the rules and prices that its paper has, so `check` may reject its layout. One that cannot take a
problem at all raises an `InputError` that says why.
"""

"""A bench for research: named instances, and the comparison of methods on them."""

from typing import TYPE_CHECKING

from wfkit.names import flat

if TYPE_CHECKING:
    from wfkit.experiments.catalogue import instance, instances, random_instance
    from wfkit.experiments.comparison import compare_methods
    from wfkit.experiments.runs import Runs

flat(__name__)

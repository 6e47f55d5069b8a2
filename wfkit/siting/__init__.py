"""Where substations and turbines go."""

from typing import TYPE_CHECKING

from wfkit.names import flat

if TYPE_CHECKING:
    from wfkit.model.export import Export
    from wfkit.siting.substations.cost_map import cost_map
    from wfkit.siting.substations.search import place_substations
    from wfkit.siting.turbines.cables import Effort, cheapest_sites, design_jointly
    from wfkit.siting.turbines.candidates import allowed_candidates, grid_candidates
    from wfkit.siting.turbines.choice import site_turbines
    from wfkit.siting.turbines.placement import place_turbines
    from wfkit.siting.turbines.result import mosetti_cost

flat(__name__)

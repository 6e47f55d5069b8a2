"""What it costs to have built for one forecast when another comes true."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from wfkit.model import InputError, Layout

_FIXED = "site, cables, their capacities, turbine, limits or export"


def regret(layouts: Mapping[Hashable, Layout] | pd.Series) -> pd.DataFrame:
    """Per layout (row) and forecast (column), the extra cost over the best of the layouts for that forecast.

    Each layout stands for the forecast that it was solved for: the prices of its problem. Once built it keeps its
    links and its cables, so only its price is worked out anew. `table.max(axis=1).idxmin()` names the layout whose
    worst regret is least.
    """
    built = dict(layouts.items())
    if not built:
        raise InputError("There are no layouts to compare.")
    first = next(iter(built.values()))
    for name, layout in built.items():
        if layout is None or not layout.exists:
            raise InputError(f"The case {name} has no layout. Leave it out.")
        if _fixed_part(layout) != _fixed_part(first):
            raise InputError(f"The case {name} differs in {_FIXED}. Vary only economics.")
    problems = [layout.problem for layout in built.values()]
    costs = np.array([[each._in(case, **each._laid_cables).total_cost for case in problems] for each in built.values()])
    names = layouts.index if isinstance(layouts, pd.Series) else pd.Index(list(built))
    return pd.DataFrame(costs - costs.min(axis=0), index=names, columns=names)


def _fixed_part(layout: Layout) -> tuple[object, ...]:
    problem, site, tariff = layout.problem, layout.problem.site, layout.problem.tariff
    exports = tuple(
        (link.export.cost_per_m, link.export.cables, link.export.voltage_kv, link.priced_m) for link in problem.exports
    )
    cables = tariff.cables, tariff.capacities.tobytes()
    return site.ids, site.xy.tobytes(), cables, tariff.turbine, problem.limits, exports


def near_optimal_networks(layouts: pd.Series, within: float) -> pd.Series:
    """Per case, the label of a layout whose links cost at most the share `within` more than the case's own.

    On a large farm a few links differ between almost any two optima. This covers the cases with few networks, greedily,
    and so shows the changes that matter. Unlike in `regret`, each case chooses its cables afresh. A case without a
    layout gets None.
    """
    built = [(label, layout) for label, layout in layouts.items() if layout is not None and layout.exists]
    if len({_fixed_part(layout) for _, layout in built}) > 1:
        raise InputError(f"The cases differ in {_FIXED}. Vary only economics.")
    costs = [
        [layout._in(case.problem, cables=(), export_cables={}).total_cost for _, case in built] for _, layout in built
    ]
    serves = np.array(costs) <= np.diag(costs) * (1 + within) if built else np.zeros((0, 0), dtype=bool)
    chosen: dict[Hashable, Hashable] = {}
    while serves.any():
        best = serves.sum(axis=1).argmax()
        cases = np.flatnonzero(serves[best])
        chosen |= {built[case][0]: built[best][0] for case in cases}
        serves[:, cases] = False
    return pd.Series([chosen.get(label) for label in layouts.index], layouts.index, dtype=object)

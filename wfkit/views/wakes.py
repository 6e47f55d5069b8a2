"""Turbine curves, wakes and energy."""

import numpy as np
from numpy.typing import ArrayLike
from plotly.graph_objects import Figure

from wfkit.model import Site
from wfkit.views.layout import add_points
from wfkit.views.theme import INK, escape, new_figure, plan_figure
from wfkit.wind import FarmEnergy, TurbineCurves, Winds, farm_energy, wake_field_ms
from wfkit.wind.wakes import Wake

FIELD_CELLS = 300
MARGIN_ROTORS = 6


def curves_figure(turbine: TurbineCurves, title: str = "") -> Figure:
    """Power and thrust coefficient against the wind speed.

    Args:
        turbine: its power and thrust curves, and its rotor.
        title: the figure's heading.
    """
    figure = new_figure(
        title,
        "Wind speed (m/s)",
        "Power (kW)",
        yaxis2={
            "title_text": "Thrust coefficient",
            "overlaying": "y",
            "side": "right",
            "showgrid": False,
            "tickmode": "auto",
        },
        legend={"orientation": "h", "x": 0.4, "y": -0.2},
    )
    figure.add_scatter(x=turbine.speed_ms, y=turbine.power_kw, name="Power", mode="lines")
    figure.add_scatter(x=turbine.speed_ms, y=turbine.thrust, name="Thrust", mode="lines", line_dash="dash", yaxis="y2")
    return figure.update_yaxes(rangemode="tozero")


def wake_figure(
    farm: Site | ArrayLike,
    turbine: TurbineCurves,
    direction_deg: float,
    speed_ms: float,
    wake: Wake | None = None,
    title: str = "",
) -> Figure:
    """The speed at hub height in one wind. Hovering over a turbine gives its power.

    Args:
        farm: a site, or a row of x and y per turbine in metres.
        turbine: its power and thrust curves, and its rotor.
        direction_deg: where the wind comes from, clockwise from north.
        speed_ms: of the free wind.
        wake: the wake model; by default that of `farm_energy`.
        title: the figure's heading.
    """
    energy = farm_energy(farm, turbine, Winds.steady(direction_deg, speed_ms), wake)
    margin_m = MARGIN_ROTORS * turbine.rotor_diameter_m
    low = energy.xy.min(axis=0) - margin_m
    high = energy.xy.max(axis=0) + margin_m
    step_m = (high - low).max() / FIELD_CELLS
    x = np.arange(low[0], high[0] + step_m / 2, step_m)
    y = np.arange(low[1], high[1] + step_m / 2, step_m)
    field_ms = wake_field_ms(farm, np.stack(np.meshgrid(x, y), axis=-1), turbine, direction_deg, speed_ms, wake)
    figure = plan_figure(title or f"Wind of {speed_ms:g} m/s from {direction_deg:g}°")
    figure.add_heatmap(
        x=x / 1e3,
        y=y / 1e3,
        z=field_ms.astype(np.float32),
        colorscale="Blues_r",
        zmin=min(field_ms.min(), 0.9 * speed_ms),
        zmax=speed_ms,
        zsmooth="fast",
        colorbar_title_text="Speed (m/s)",
        hovertemplate="%{z:.2f} m/s<extra></extra>",
    )
    _add_turbines(figure, energy, size=7, color="white")
    return figure.update_layout(xaxis_constrain="domain", yaxis_constrain="domain")


def energy_figure(energy: FarmEnergy, title: str = "") -> Figure:
    """The turbines, coloured by their annual energy.

    Args:
        energy: the result of `farm_energy`.
        title: plain text. By default, the farm's energy and efficiency.

    Returns:
        A plotly figure, with equal axes in km.
    """
    figure = plan_figure(title or f"{energy.annual_mwh / 1e3:,.1f} GWh a year, efficiency {energy.efficiency:.1%}")
    size = np.clip(130 / len(energy.ids) ** 0.5, 5, 16)
    annual_gwh = energy.turbines.annual_mwh / 1e3
    _add_turbines(figure, energy, size=size, color=annual_gwh, colorscale="Viridis", colorbar_title_text="GWh a year")
    return figure


def _add_turbines(figure: Figure, energy: FarmEnergy, **marker: object) -> None:
    labels = [
        f"{escape(node)}<br>{power_kw:,.0f} kW, {annual_mwh:,.0f} MWh a year<br>efficiency {efficiency:.1%}"
        for node, _, _, power_kw, annual_mwh, efficiency in energy.turbines.to_numpy()
    ]
    add_points(figure, energy.xy, marker=marker | {"line": {"color": INK, "width": 1}}, hovertext=labels)

"""Figures and maps: data in, figure out."""

from typing import TYPE_CHECKING

from wfkit.names import flat

if TYPE_CHECKING:
    from wfkit.views.costs import cost_figure
    from wfkit.views.feeder import feeder_figure
    from wfkit.views.layout import add_area, add_lines, layout_figure, site_figure
    from wfkit.views.map import layout_map
    from wfkit.views.printing import plot_layout, to_matplotlib
    from wfkit.views.substations import cost_map_figure
    from wfkit.views.sweep import (
        draws_figure,
        lead_figure,
        region_figure,
        regret_figure,
        steps_figure,
        trade_off_figure,
    )
    from wfkit.views.terrain import terrain_figure
    from wfkit.views.theme import COLOURS, new_figure
    from wfkit.views.turbines import gain_figure, sites_figure, siting_figure
    from wfkit.views.wakes import curves_figure, wake_figure
    from wfkit.views.wind_statistics import rose_figure, series_figure, weibull_figure

flat(__name__)

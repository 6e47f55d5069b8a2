"""A line diagram of one feeder's power flow."""

from plotly.graph_objects import Figure

from wfkit.model.checker.power_flow import PowerFlow
from wfkit.views.theme import INK, escape, new_figure


def feeder_figure(flow: PowerFlow, turbine: str, title: str = "") -> Figure:
    """The buses from the substation out to `turbine`: voltages above, and each branch's flow and loss below.

    Args:
        flow: the result of `power_flow`.
        turbine: the id of the last one to show.
        title: plain text.

    Returns:
        A plotly figure, in kV, MW, kvar, A and kW.
    """
    links = flow.links.drop_duplicates("from").set_index("from")
    voltage_kv = flow.nodes.set_index("id").voltage_kv
    buses = [turbine]
    while buses[0] in links.index:
        buses.insert(0, links.at[buses[0], "to"])
    hidden = {"visible": False, "fixedrange": True}
    figure = new_figure(
        title,
        height=440,
        showlegend=False,
        xaxis=hidden | {"range": [-0.4, len(buses) - 0.6]},
        yaxis=hidden | {"range": [-2.2, 1.7]},
        margin={"l": 10, "b": 10},
    )
    figure.add_scatter(
        y=[0] * len(buses),
        mode="lines+markers",
        line_width=3,
        marker={"symbol": "line-ns", "size": 30, "line": {"width": 5, "color": INK}},
        hoverinfo="skip",
    )
    for place, bus in enumerate(buses):
        name = f"{'Turbine' if place else 'Substation'}<br>{escape(bus)}"
        row = place % 2  # Neighbours take turns, so that each text has the room of two branches.
        figure.add_annotation(
            x=place, y=0.6 + 0.7 * row, text=f"<b>{name}</b><br>{voltage_kv[bus]:.3f} kV", showarrow=False
        )
        if place:
            link = links.loc[bus]
            text = (
                f"←{link.p_mw:.3f} MW<br>{1e3 * link.q_mvar:z.1f} kvar<br>"
                f"{link.current_a:.1f} A<br>cable {escape(link.cable)}<br>loss {link.loss_kw:.2f} kW"
            )
            figure.add_annotation(x=place - 0.5, y=row - 1.2, yanchor="top", text=text, showarrow=False)
    return figure

"""Draws the picture of the guide to concepts from its example."""

import matplotlib.pyplot as plt
from drawing import BLUE, ORANGE, example, save

if __name__ == "__main__":
    decision = example("guides/concepts.md", "wfkit.compare")["decision"]
    figure, by_rate = plt.subplots(figsize=(7, 3.2))
    for (name, drawn), colour in zip(decision.drawn.items(), (BLUE, ORANGE), strict=True):
        millions = drawn["total_cost"] / 1e6
        by_rate.plot(drawn["failures.faults_per_km_year"], millions, ".", color=colour, markersize=4, label=name)
    for rate in decision.switches["value"]:
        by_rate.axvline(rate, color="black", linestyle=":", label="The winner changes")
    by_rate.set(xlabel="Faults per km and year", ylabel="Lifetime cost (million EUR)")
    by_rate.legend(frameon=False)
    save(figure, "guides/concepts.png")

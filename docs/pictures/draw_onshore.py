"""Draws the picture of the onshore guide from its example."""

import matplotlib.pyplot as plt
from drawing import example, save

from wfkit.views import plot_layout

if __name__ == "__main__":
    figure, ax = plt.subplots(figsize=(8.5, 6.5))
    plot_layout(example("guides/onshore.md", "moor.solve")["design"], ax)
    save(figure, "guides/onshore.png")

"""Draws the performance profile of the guide to comparing methods, from its example."""

import matplotlib.pyplot as plt
from drawing import example, save

profile = example("guides/comparing-methods.md", "compare_methods(")["runs"].profile_figure()
figure, ax = plt.subplots(figsize=(7, 3.2))
for line, dashes in zip(profile.data, ("-", "--", ":"), strict=True):
    ax.step(line.x, line.y, dashes, where="post", color=line.line.color, linewidth=2, label=line.name)
ax.set(xlabel=profile.layout.xaxis.title.text, ylabel=profile.layout.yaxis.title.text)
ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
save(figure, "guides/comparing-methods.png")

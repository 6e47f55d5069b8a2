// Draws a panel's figures. Plotly.react keeps the zoom and does not flicker.

// The kernel sends plotly.js once per page, so that it needs no network and no notebook stores it.
function loadPlotly(source) {
  const module = { exports: {} };
  new Function("module", "exports", "define", source)(module, module.exports, undefined);
  return module.exports;
}

// Says what the kernel is doing, and locks the panel's controls while it cannot answer them.
function guard(model, el) {
  const banner = Object.assign(document.createElement("div"), { className: "wfkit-kernel", role: "status" });
  let latest = null;
  const show = () => {
    const panel = el.closest(".wfkit-panel");
    if (!panel) return;
    const [state, text, locked] = latest;
    if (banner.parentNode !== panel) {
      keepKeys(panel);
      panel.append(banner);
    }
    banner.textContent = text;
    panel.dataset.kernel = state;
    panel.classList.toggle("wfkit-locked", locked);
    for (const part of panel.children) part.inert = locked && part !== banner;
  };
  const unwatch = watchKernel(model, (...now) => {
    latest = now;
    show();
  });
  return { show, unwatch };
}

export default {
  render({ model, el }) {
    el.classList.add("wfkit-figures");
    const kernel = guard(model, el);
    const draw = () => {
      const plotly = window.wfkitPlotly;
      if (!plotly) return;
      const figures = model.get("figures").map((text) => JSON.parse(text));
      while (el.children.length > figures.length) {
        plotly.purge(el.lastChild);
        el.lastChild.remove();
      }
      figures.forEach(({ data, layout }, index) => {
        const box = el.children[index] ?? el.appendChild(document.createElement("div"));
        // A tall figure shrinks, so that it fits on the screen with its controls.
        const height = Math.min(layout.height ?? 450, Math.max(380, window.innerHeight - 340));
        box.style.height = `${height}px`;
        plotly.react(box, data, { uirevision: "kept", ...layout, height }, { ...model.get("plotly_config") });
      });
    };
    model.on("change:figures", draw);
    model.on("msg:custom", (message) => {
      window.wfkitPlotly ??= loadPlotly(message.plotly);
      draw();
    });
    const resizes = new ResizeObserver(() => {
      kernel.show(); // Only now is `el` within its panel.
      if (el.offsetWidth) for (const box of el.children) window.wfkitPlotly.Plots.resize(box);
    });
    resizes.observe(el);
    model.send({ has_plotly: Boolean(window.wfkitPlotly) });
    draw();
    return () => {
      resizes.disconnect();
      kernel.unwatch();
    };
  },
};

// The slider of slider.js as a widget of its own.

const STATE = ["value", "first", "description", "tooltip", "min", "max", "step", "allowed", "whole", "no_limit", "disabled"];

export default {
  render({ model, el }) {
    el.classList.add("wfkit-knob", "widget-slider");
    const slider = el.appendChild(document.createElement("wfkit-slider"));
    const show = () => {
      slider.setAttribute("state", JSON.stringify(Object.fromEntries(STATE.map((name) => [name, model.get(name)]))));
    };
    const set = (event) => {
      model.set("value", event.detail);
      model.save_changes();
      show();
    };
    keepKeys(el);
    slider.addEventListener("slide", set);
    slider.addEventListener("sliding", (event) => model.get("continuous_update") && set(event));
    model.on("change", show);
    show();
  },
};

// <wfkit-slider state="…">: a slider with its scale, a box, and the way back to its first value.
// `state` is JSON, with the attributes of `Knob` in knob.py. The element shows that and nothing else: what the user
// enters is reported by a "slide" event, and by "sliding" events on the way.

class Slider extends HTMLElement {
  static observedAttributes = ["state"];

  attributeChangedCallback() {
    if (!this.firstChild) this.build();
    this.show();
  }

  build() {
    this.innerHTML = `
      <span></span><small></small><input type="range"><small></small>
      <input type="text" inputmode="decimal"><button>↺</button>`;
    const [, , range, , box, back] = this.children;
    range.oninput = () => {
      this.entering = true;
      box.value = this.valueAt(range);
      this.report("sliding", this.valueAt(range));
    };
    range.onchange = () => this.report("slide", this.valueAt(range));
    box.oninput = () => {
      this.entering = true;
      box.setCustomValidity("");
    };
    box.onchange = () => this.enter(box);
    range.onblur = box.onblur = range.onpointerup = () => (this.entering = false);
    back.onclick = () => this.report("slide", this.state.first);
  }

  show() {
    const [label, low, range, high, box, back] = this.children;
    const state = (this.state = JSON.parse(this.getAttribute("state")));
    label.textContent = range.ariaLabel = box.ariaLabel = state.description;
    this.title = state.tooltip ?? "";
    low.textContent = state.min.toLocaleString("en");
    high.textContent = state.max.toLocaleString("en") + (state.no_limit ? ", ∞" : "");
    range.min = state.min;
    range.max = state.max + (state.no_limit ? state.step : 0);
    range.step = state.step;
    range.disabled = box.disabled = back.disabled = state.disabled;
    back.title = back.ariaLabel = `Back to ${state.first}`;
    back.style.visibility = state.first === null || state.first === state.value ? "hidden" : "";
    if (this.entering) return;
    // The scale never changes, so a value beyond it stands at its end.
    range.value = state.value === state.no_limit ? range.max : Math.min(state.value, state.max);
    box.value = state.disabled ? (state.value.toPrecision?.(3) ?? state.value) : state.value;
  }

  // The stop that is nearest to the first value stands for that value.
  valueAt(range) {
    const { first, min, step, no_limit } = this.state;
    if (no_limit && range.value === range.max) return no_limit;
    const stop = (value) => Math.round((value - min) / step + 1e-9);
    const isFirst = typeof first === "number" && stop(first) === stop(Number(range.value));
    return isFirst ? first : Number(Number(range.value).toPrecision(12));
  }

  enter(box) {
    const { allowed, whole, no_limit } = this.state;
    const text = box.value.trim();
    if (no_limit && (!text || text === no_limit)) return this.report("slide", no_limit);
    const [least, most] = allowed;
    const value = text ? Number(text) : NaN;
    if (Number.isFinite(value) && value >= least && value <= (most ?? Infinity) && !(whole && value % 1)) {
      return this.report("slide", value);
    }
    const span = most === null ? `of ${least} or more` : `from ${least} to ${most}`;
    box.setCustomValidity(`"${text}" is not used. Give a ${whole ? "whole " : ""}number ${span}.`);
    box.reportValidity();
    this.entering = false;
    this.show();
  }

  report(type, value) {
    if (type === "slide") this.entering = false;
    this.dispatchEvent(new CustomEvent(type, { detail: value, bubbles: true }));
  }
}

if (!customElements.get("wfkit-slider")) customElements.define("wfkit-slider", Slider);

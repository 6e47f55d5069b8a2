// The workbench's page. The kernel sends each part as HTML, and this script brings the page into line with it.
// A control with `data-do` sends that action. No control keeps a value that the kernel has not confirmed.

const TABS = ["Design", "Files", "Compare", "Results"];
const PIECE_BYTES = 4e6; // Jupyter's server drops a message of more than 10 MiB.
const SLOW_MS = 1000;

// Makes the children of `old` like those of `fresh`. Elements that stay keep their focus, scrolling and open folds.
function morph(old, fresh) {
  const wanted = [...fresh.childNodes];
  wanted.forEach((node, place) => {
    const present = old.childNodes[place];
    if (!present) old.append(node);
    else if (present.nodeName !== node.nodeName || present.dataset?.do !== node.dataset?.do) present.replaceWith(node);
    else if (node.nodeType !== Node.ELEMENT_NODE) present.nodeValue = node.nodeValue;
    else morphElement(present, node);
  });
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
}

function morphElement(old, fresh) {
  const isSlider = old.localName === "wfkit-slider"; // It makes its own children and title.
  const { value, checked } = fresh;
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name) && name !== "open" && !isSlider) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (isSlider || old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  if (!isSlider) morph(old, fresh);
  if (old.matches("input, select") && !old.isBeingTyped && !old.form) {
    if (old.value !== value) old.value = value;
    if (old.localName === "input") old.checked = checked;
  }
}

function render({ model, el }) {
  el.classList.add("wfkit-workbench");
  el.tabIndex = -1;
  el.innerHTML = `
    <div class="wfkit-kernel" role="status"></div>
    <div class="wfkit-frame">
      <div class="wfkit-top" data-part="top"></div>
      <div class="wfkit-body">
        <div class="wfkit-tabs">
          <div role="tablist">${TABS.map((name) => `<button role="tab" data-tab="${name}">${name}</button>`).join("")}</div>
          ${TABS.map((name) => `<div role="tabpanel" aria-label="${name}" data-part="${name.toLowerCase()}"></div>`).join("")}
        </div>
        <div class="wfkit-plan"></div>
      </div>
      <div class="wfkit-upload" role="dialog" aria-label="Upload" data-part="upload"></div>
      <div class="wfkit-notice"></div>
    </div>
    <input type="file" multiple hidden>`;
  const $ = (selector) => el.querySelector(selector);
  const chooser = $("input[type=file]");
  const waiting = new Map(); // by token, what to call when the kernel has answered
  const drawn = {}; // by part, the HTML that it shows
  let tab = model.get("state").readable ? "Design" : "Files";
  let locked = false;
  let ownNotice = null; // one of the page's own, as [kind, text]
  let slowTimer = null;

  // Resolves, once the kernel has answered, to whether it did what was asked.
  function send(action, buffers = []) {
    if (locked) return Promise.resolve(false);
    const token = Math.random().toString(36).slice(2);
    const answered = new Promise((resolve) => waiting.set(token, resolve));
    model.send({ ...action, token }, undefined, buffers);
    clearTimeout(slowTimer);
    slowTimer = setTimeout(() => waiting.size && !ownNotice && say("note", "Working…"), SLOW_MS);
    el.dataset.waiting = "true";
    return answered;
  }

  function say(kind, text) {
    ownNotice = [kind, text];
    showNotice();
  }

  function showNotice() {
    const state = model.get("state");
    const [kind, text] = ownNotice ?? [state.refused ? "error" : "note", state.notice];
    const html = text ? `<div class="wfkit-${kind}" role="${kind === "error" ? "alert" : "status"}">${escape(text)}</div>` : "";
    if (drawn.notice !== html) $(".wfkit-notice").innerHTML = drawn.notice = html;
  }

  function show() {
    const state = model.get("state");
    if (waiting.has(state.answer)) {
      // The kernel answers in turn, so it has dealt with all earlier actions too.
      for (const [token, resolve] of waiting) {
        waiting.delete(token);
        resolve(!state.refused);
        if (token === state.answer) break;
      }
      ownNotice = null;
      // A control that was refused must go back, though its HTML is the same.
      for (const part of ["design", "files", "compare", "upload"]) drawn[part] = null;
    }
    const tabsAreStale = waiting.size > 0 || state.tabs_version !== state.version;
    for (const part of el.querySelectorAll("[data-part]")) {
      const name = part.dataset.part;
      const html = model.get(`${name}_html`);
      const wouldJumpBack = ["design", "files", "compare"].includes(name) ? tabsAreStale : name === "upload" && waiting.size;
      if (html === drawn[name] || (wouldJumpBack && part.firstChild)) continue;
      drawn[name] = html;
      morph(part, Object.assign(document.createElement("template"), { innerHTML: html }).content);
    }
    $(".wfkit-body").hidden = Boolean(drawn.upload ?? model.get("upload_html"));
    $(".wfkit-upload").hidden = !$(".wfkit-body").hidden;
    $("[data-tab=Files]").textContent = state.doubts ? `Files ⚠ ${state.doubts}` : "Files";
    for (const each of el.querySelectorAll("[role=tab]")) each.ariaSelected = each.dataset.tab === tab;
    for (const each of el.querySelectorAll("[role=tabpanel]")) each.hidden = each.ariaLabel !== tab;
    el.dataset.waiting = tabsAreStale;
    showNotice();
    plan.draw();
  }

  async function upload(key, slot, files) {
    const limit = model.get("state").max_file_mb;
    const large = files.find((file) => file.size > limit * 1e6);
    if (large) {
      return say("error", `${large.name} is ${Math.ceil(large.size / 1e6)} MB; the limit is ${limit} MB. Cut it to the site.`);
    }
    for (const file of files) {
      for (let offset = 0; offset === 0 || offset < file.size; offset += PIECE_BYTES) {
        say("note", `Sending ${file.name}: ${Math.round((100 * offset) / (file.size || 1))} %`);
        const piece = await file.slice(offset, offset + PIECE_BYTES).arrayBuffer().catch(() => null);
        if (!piece?.byteLength) return say("error", `${file.name} is empty, or cannot be read.`);
        if (!(await send({ do: "piece", key, slot, name: file.name, offset }, [piece]))) return;
      }
    }
    send({ do: "arrived", slot, names: files.map((file) => file.name) });
  }

  const actionOf = (control) => JSON.parse(control.dataset.do);
  el.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    if (!button) return;
    // The second click of a double click would act again, or on whatever the first has put under the pointer.
    if (event.detail === 2) return event.preventDefault();
    if (button.dataset.tab) {
      tab = button.dataset.tab;
      show();
    } else if (button.dataset.upload) {
      const { upload: key, slot } = button.dataset;
      chooser.value = "";
      chooser.onchange = () => chooser.files.length && upload(key, slot, [...chooser.files]);
      chooser.click();
    } else if (button.dataset.do) {
      el.focus({ preventScroll: true }); // The button may be disabled next, and the keys would then go to the notebook.
      if (actionOf(button).do === "stop") model.send({ do: "stop" });
      else send(actionOf(button));
    }
  });
  el.addEventListener("input", (event) => (event.target.isBeingTyped = event.target.type === "text"));
  el.addEventListener("focusout", (event) => (event.target.isBeingTyped = false));
  el.addEventListener("change", ({ target: control }) => {
    control.isBeingTyped = false;
    if (!control.dataset.do) return;
    send({ ...actionOf(control), value: control.type === "checkbox" ? control.checked : control.value });
  });
  el.addEventListener("slide", (event) => send({ ...actionOf(event.target), value: event.detail }));
  el.addEventListener("submit", (event) => {
    event.preventDefault();
    send({ ...actionOf(event.target), value: event.target.elements[0].value });
    event.target.reset();
  });
  keepKeys(el);
  el.addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    if (!(event.ctrlKey || event.metaKey) || !"zy".includes(key) || event.target.isBeingTyped) return;
    event.preventDefault();
    send({ do: key === "y" || event.shiftKey ? "redo" : "undo" });
  });

  const plan = makePlan(model, $(".wfkit-plan"), send, say);
  // At one width, the status keeps the greatest height that it has needed.
  let statusWidth = 0;
  const statusSizes = new ResizeObserver(([{ target, contentRect }]) => {
    const grown = contentRect.width === statusWidth ? contentRect.height : 0;
    statusWidth = contentRect.width;
    requestAnimationFrame(() => target.style.setProperty("--grown", `${grown}px`));
  });
  statusSizes.observe($(".wfkit-top"));
  const unwatch = watchKernel(model, (state, text, isLocked) => {
    locked = $(".wfkit-frame").inert = isLocked;
    el.dataset.kernel = state;
    el.classList.toggle("wfkit-locked", locked);
    const lost = state === "gone" && waiting.size ? " Your last edit may not have been saved." : "";
    $(".wfkit-kernel").textContent = text + lost;
  });
  model.on("change", show);
  // The study file may have been edited in another tab meanwhile.
  const look = () => locked || model.send({ do: "look" });
  el.addEventListener("pointerenter", look);
  model.send({ do: "look" });
  // Running all cells leaves the notebook at its end.
  if (!model.get("state").version) setTimeout(() => el.scrollIntoView({ block: "center" }), 300);
  show();
  return () => {
    plan.close();
    statusSizes.disconnect();
    unwatch();
  };
}

export default { render };

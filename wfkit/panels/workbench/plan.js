// The plan: draws the scene as SVG in JupyterLab's colours, and turns the mouse into gestures for the kernel.
// Positions are in the site's plane, in metres. Only `toScreen` and `toPlane` know the zoom.

const TOOLS = {
  Move: "Drag a turbine or a substation. Drag the ground to pan; the wheel zooms.",
  "+ Turbine": "Click where the turbine is to stand.",
  "+ Substation": "Click where the substation is to stand.",
  Remove: "Click a node, a fixed or forbidden link, a drawn obstacle, or a walkway's ring.",
  Fix: "Click a link, or two nodes. Once more frees it.",
  Forbid: "Click a link, or two nodes. Once more frees it.",
  Obstacle: "Drag a box, or click the corners and then the first again.",
  Walkway: "Click or box the turbines beyond the walkway, then press Make walkway.",
};
const COLOURINGS = ["cable", "feeder", "loading", "voltage"];
const REACH = 9; // pixels within which the pointer is on a node or a link
const MOST_IDS = 600;
const JITTER = 4; // pixels that a click may move
const TOO_STEEP = 255; // in the cells of `relief` in scene.py

const escape = (text) => String(text).replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const corners = (a, b) => [a, [b[0], a[1]], b, [a[0], b[1]]];
const money = (amount) => amount.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });

function toLine(point, line) {
  return Math.min(
    ...line.slice(1).map((b, index) => {
      const a = line[index];
      const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
      const share = ((point[0] - a[0]) * dx + (point[1] - a[1]) * dy) / (dx * dx + dy * dy || 1);
      const along = Math.max(0, Math.min(1, share));
      return apart(point, [a[0] + along * dx, a[1] + along * dy]);
    }),
  );
}

function encloses(rings, [x, y]) {
  let inside = false;
  for (const ring of rings) {
    ring.slice(1).forEach(([bx, by], index) => {
      const [ax, ay] = ring[index];
      if (ay > y !== by > y && x < ax + ((y - ay) / (by - ay)) * (bx - ax)) inside = !inside;
    });
  }
  return inside;
}

function nearest(items, distance, reach) {
  let best = null;
  for (const item of items) {
    const own = distance(item);
    if (own <= reach) [best, reach] = [item, own];
  }
  return best;
}

function bounds(points) {
  const along = (axis, pick) => points.reduce((most, point) => pick(most, point[axis]), points[0][axis]);
  return [along(0, Math.min), along(1, Math.min), along(0, Math.max), along(1, Math.max)];
}

// The hillshade as an image. Black and white over a clear ground suit both themes.
function shadeImage({ cells, columns }) {
  const bytes = Uint8Array.from(atob(cells), (letter) => letter.charCodeAt(0));
  const image = new ImageData(columns, bytes.length / columns);
  bytes.forEach((light, cell) => {
    const grey = light > 127 ? 255 : 0;
    const pixel = light === TOO_STEEP ? [224, 67, 47, 110] : [grey, grey, grey, light && 0.7 * Math.abs(light - 127.5)];
    image.data.set(pixel, 4 * cell);
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return { url: canvas.toDataURL(), hasSteep: bytes.includes(TOO_STEEP) };
}

// `act(gesture)` sends a gesture and resolves when the kernel has answered. `say(kind, text)` shows a notice.
function makePlan(model, el, act, say) {
  el.innerHTML = `
    <div class="wfkit-tools">
      ${Object.keys(TOOLS).map((name) => `<button data-tool="${name}" title="${TOOLS[name]}">${name}</button>`).join("")}
    </div>
    <div class="wfkit-view">
      <span class="wfkit-hint"></span>
      <span class="wfkit-walkway" hidden>
        <label>Most cables L <input type="text" inputmode="numeric" size="2"></label><button>Make walkway</button>
      </span>
      <select aria-label="Colour by">${COLOURINGS.map((name) => `<option value="${name}">By ${name}</option>`).join("")}</select>
      <label><input type="checkbox" checked>Ids</label>
      <button class="wfkit-fit" title="Show the whole farm">Fit</button>
    </div>
    <div class="wfkit-canvas">
      <svg tabindex="0" aria-label="The plan of the farm"></svg>
      <div class="wfkit-tip" hidden></div>
    </div>
    <div class="wfkit-key"><div class="wfkit-legend"></div><div class="wfkit-split"></div></div>`;
  const $ = (selector) => el.querySelector(selector);
  const [svg, tip, colourBy, showIds] = ["svg", ".wfkit-tip", "select", "[type=checkbox]"].map($);
  const [make, mostCables] = [".wfkit-walkway button", ".wfkit-walkway input"].map($);

  let tool = "Move";
  let view = null; // the middle, the pixels per metre, and the farm that it was fitted to
  let size = [0, 0];
  let fittedSize = size;
  let drag = null; // while a button is down
  let sent = 0; // how many gestures the kernel has not answered
  let held = null; // a node that is shown where it was dropped, until the kernel's scene has it there
  let picked = []; // the ids, or the corners, of a gesture in the making
  let pointer = null;
  let isSecondClick = false;
  let shade = null; // the relief, with its image

  const network = () => ({ nodes: [], links: [], unused: [], exports: [], split: [], colourings: {}, ...model.get("network") });
  const ground = () => ({ areas: [], fixed: [], forbidden: [], walkways: [], ...model.get("ground") });
  const underlays = () => [...(ground().underlays ?? []), ...(network().underlays ?? [])];
  const toScreen = ([x, y]) => [size[0] / 2 + (x - view.x) * view.scale, size[1] / 2 - (y - view.y) * view.scale];
  const toPlane = ([x, y]) => [view.x + (x - size[0] / 2) / view.scale, view.y - (y - size[1] / 2) / view.scale];
  const place = (node) => (held?.id === node.id ? held.xy : node.xy);
  const d = (line) => `M${line.map((point) => toScreen(point).map((value) => value.toFixed(1))).join("L")}`;

  function fit() {
    const farm = bounds(network().nodes.map((node) => node.xy));
    const [west, south, east, north] = farm;
    fittedSize = size;
    const scale = Math.min((size[0] - 80) / (east - west || 500), (size[1] - 56) / (north - south || 500));
    view = { x: (west + east) / 2, y: (south + north) / 2, scale: Math.max(scale, 1e-6), farm, crs: ground().crs, name: ground().name, fitted: true };
  }

  function isAnotherFarm() {
    const [west, south, east, north] = bounds(network().nodes.map((node) => node.xy));
    const away = west > view.farm[2] || east < view.farm[0] || south > view.farm[3] || north < view.farm[1];
    return away || view.crs !== ground().crs || view.name !== ground().name;
  }

  // The fixed and forbidden links, along the layout's course if it has them.
  function marks() {
    const { nodes, links } = network();
    const at = new Map(nodes.map((node) => [node.id, place(node)]));
    return ["fixed", "forbidden"].flatMap((rule) =>
      ground()[rule].filter((ends) => ends.every((id) => at.has(id))).map((ends) => {
        const link = links.find((link) => ends.every((id) => link.ends.includes(id)));
        return { rule, ends, path: link ? followed(link) : ends.map((id) => at.get(id)) };
      }),
    );
  }

  // The links that only the present design has, those that only the other has, and the other's that break a rule.
  function differences() {
    const { links } = network();
    const theirs = model.get("reference").links;
    if (!theirs) return { added: [], gone: [], broken: [] };
    const name = (link) => JSON.stringify([...link.ends].sort());
    const lacking = (own, others) => {
      const names = new Set(others.map(name));
      return own.filter((link) => !names.has(name(link)));
    };
    return { added: lacking(links, theirs), gone: lacking(theirs, links), broken: theirs.filter((link) => link.broken) };
  }

  function followed({ ends, path }) {
    if (!ends.includes(held?.id)) return path;
    return ends[0] === held.id ? [held.xy, ...path.slice(1)] : [...path.slice(0, -1), held.xy];
  }

  function draw() {
    const { nodes, links, colourings } = network();
    const { added, gone, broken } = differences();
    const relief = model.get("relief");
    if (shade?.cells !== relief.cells) shade = relief.cells ? { ...relief, ...shadeImage(relief) } : null;
    const state = model.get("state");
    const phase = sent ? "waiting" : state.phase;
    if (!drag && phase !== "waiting") held = null;
    const colouring = colourings[colourBy.value] ?? colourings.cable;
    drawFrame(colouring, { added, gone, broken });
    const resized = svg.clientWidth && Math.abs(svg.clientWidth - fittedSize[0]) + Math.abs(svg.clientHeight - fittedSize[1]) > 20;
    if (view?.fitted && resized) view = null;
    size = [svg.clientWidth, svg.clientHeight];
    if (!nodes.length || !size[0]) {
      svg.innerHTML = "";
    } else {
      if (!view || isAnotherFarm()) fit();
      svg.innerHTML = [
        ...drawGround(),
        ...broken.map(({ path }) => `<path class="broken" d="${d(path)}"/>`),
        ...gone.map(({ path }) => `<path class="gone" d="${d(path)}"/>`),
        ...added.map((link) => `<path class="new" d="${d(followed(link))}"/>`),
        ...marks().map(({ rule, path }) => `<path class="${rule}" d="${d(path)}"/>`),
        `<g opacity="${phase === "waiting" ? 0.35 : 1}">`,
        ...links.map((link, row) => {
          const look = `stroke="${colouring.colours[row]}" stroke-width="${link.width + 0.5}"`;
          return `<path class="link${link.open ? " open" : ""}" ${look} d="${d(followed(link))}"/>`;
        }),
        "</g>",
        ...drawNodes(nodes),
        drawSketch(),
        drawScale(),
      ].join("");
    }
    Object.assign(el.dataset, { version: state.version, phase, tool });
  }

  function* drawGround() {
    if (shade) {
      const [west, south, east, north] = shade.box;
      const [[left, top], [right, foot]] = [toScreen([west, north]), toScreen([east, south])];
      const box = `x="${left}" y="${top}" width="${right - left}" height="${foot - top}"`;
      yield `<rect class="land" ${box}/><image class="relief" href="${shade.url}" ${box} preserveAspectRatio="none"/>`;
    }
    const heat = model.get("heat");
    const side = heat.cell * view.scale;
    for (const [index, xy] of (heat.xy ?? []).entries()) {
      const [x, y] = toScreen(xy).map((value) => value - side / 2);
      yield `<rect class="heat" x="${x}" y="${y}" width="${side}" height="${side}" fill="${heat.colours[index]}"/>`;
    }
    for (const [x, y] of (heat.unknown ?? []).map(toScreen)) yield `<text class="unknown" x="${x}" y="${y}">?</text>`;
    for (const { kind, rings } of ground().areas) yield `<path class="${kind}" d="${rings.map(d).join("")}"/>`;
    for (const { rings, colour, width, filled } of underlays()) {
      const look = `stroke="${colour}" stroke-width="${width}" style="fill:${filled ? `${colour}55` : "none"}"`;
      yield `<path class="underlay" ${look} d="${rings.map(d).join("")}"/>`;
    }
    for (const path of network().exports) yield `<path class="export" d="${d(path)}"/>`;
  }

  function* drawNodes(nodes) {
    const radius = Math.max(2.5, Math.min(5, 40 / Math.sqrt(nodes.length)));
    const beyond = new Set(ground().walkways.flat());
    if (showIds.checked) yield* drawIds(nodes, radius);
    for (const node of nodes) {
      const [x, y] = toScreen(place(node));
      if (beyond.has(node.id)) yield `<circle class="walkway" cx="${x}" cy="${y}" r="${REACH + 3}"/>`;
      if (model.get("reference").broken?.includes(node.id)) yield `<circle class="broken" cx="${x}" cy="${y}" r="${REACH}"/>`;
      if (picked.includes(node.id)) yield `<circle class="picked" cx="${x}" cy="${y}" r="${REACH + 1}"/>`;
      const id = `data-id="${escape(node.id)}"`;
      yield node.substation
        ? `<rect class="substation${network().unused.includes(node.id) ? " unused" : ""}" ${id} x="${x - 6}" y="${y - 6}" width="12" height="12"/>`
        : `<circle class="turbine" ${id} cx="${x}" cy="${y}" r="${radius}"/>`;
    }
  }

  // A turbine's id that would cover a node or another id waits for a closer zoom.
  function* drawIds(nodes, radius) {
    const seen = nodes.map((node) => [node, ...toScreen(place(node))]).reverse();
    const inView = seen.filter(([, x, y]) => x > 0 && y > 0 && x < size[0] && y < size[1]);
    const taken = inView.map(([, x, y]) => [x - radius, y - radius, x + radius, y + radius]);
    for (const [node, x, y] of inView.length > MOST_IDS ? inView.filter(([node]) => node.substation) : inView) {
      const [left, foot] = [x + radius + 1, y - radius];
      const box = [left, foot - 8, left + 6 * node.id.length, foot];
      if (node.substation || !taken.some(([a, b, c, d]) => a < box[2] && box[0] < c && b < box[3] && box[1] < d)) {
        taken.push(box);
        yield `<text x="${left}" y="${foot}">${escape(node.id)}</text>`;
      }
    }
  }

  function drawSketch() {
    if (drag?.boxing && drag.moved) return `<path class="sketch" d="${d(corners(drag.from, toPlane(pointer)))}Z"/>`;
    if (tool !== "Obstacle" || !picked.length) return "";
    const [x, y] = toScreen(picked[0]);
    return `<path class="sketch" d="${d([...picked, toPlane(pointer)])}"/><circle class="picked" cx="${x}" cy="${y}" r="6"/>`;
  }

  function drawScale() {
    const power = 10 ** Math.floor(Math.log10(100 / view.scale));
    const metres = power * [5, 2, 1].find((factor) => factor * power * view.scale <= 100.001);
    const text = metres >= 1000 ? `${metres / 1000} km` : `${metres} m`;
    return `<path class="scale" d="M10,18v5h${metres * view.scale}v-5"/><text x="14" y="17">${text}</text>`;
  }

  function drawFrame(colouring, { added, gone, broken }) {
    const { links, split, currency, colourings, exports } = network();
    const heat = model.get("heat");
    const swatch = ([text, colour]) => `<span><i style="background:${colour}"></i>${escape(text)}</span>`;
    const keys = [
      ["export", "Export cable", exports.length],
      ["relief", `Terrain, ${shade?.heights}, lit from the north-west`, shade],
      ["obstacle steep", "Too steep", shade?.hasSteep],
      ...new Map(ground().areas.map(({ kind, name }) => [name, [kind, name, true]])).values(),
      ["fixed", "Fixed", ground().fixed.length],
      ["forbidden", "Forbidden", ground().forbidden.length],
      ["walkway", "Beyond a walkway", ground().walkways.length],
      ["new", "Only in this design", added.length],
      ["gone", "Only in the other", gone.length],
      ["broken", "Yours breaks a rule", broken.length || model.get("reference").broken?.length],
    ];
    const costs = [0, 2, 4].map((at) => heat.legend && swatch(heat.legend[at])).join("");
    $(".wfkit-legend").innerHTML = [
      ...(colouring?.legend ?? []).map(swatch),
      ...underlays().map(({ name, colour, filled }) => swatch([name, filled ? `${colour}88` : colour])),
      ...keys.filter((key) => key[2]).map(([kind, text]) => `<span><i class="${kind}"></i>${escape(text)}</span>`),
      heat.cell ? `<span>Cost with only ${escape(heat.node)} moved there, proven within ${heat.within}:</span>${costs}` : "",
      heat.unknown?.length ? "<span>? not known that closely</span>" : "",
      heat.error ? `<span>No cost map. ${escape(heat.error)}</span>` : "",
    ].join("");
    const bar = split.map(([, cost, colour]) => `<i style="flex:${cost};background:${colour}"></i>`).join("");
    const parts = split.map(([name, cost, colour]) => swatch([`${name} ${money(cost)}`, colour])).join("");
    $(".wfkit-split").innerHTML = split.length ? `<div>${bar}</div><span>${escape(currency)}:</span>${parts}` : "";
    for (const option of colourBy.options) option.disabled = links.length > 0 && !colourings[option.value];
    for (const each of el.querySelectorAll("[data-tool]")) each.ariaPressed = each.dataset.tool === tool;
    $(".wfkit-hint").textContent = TOOLS[tool];
    $(".wfkit-hint").hidden = tool === "Walkway" && picked.length > 0;
    $(".wfkit-walkway").hidden = !$(".wfkit-hint").hidden;
  }

  async function send(gesture) {
    sent += 1;
    picked = [];
    await act(gesture);
    sent -= 1;
    draw();
  }

  // L starts at the cables that cross the walkway now. Without a layout there are none to count, so the user gives it.
  function pick(turbines) {
    picked = turbines;
    const { links } = network();
    const crossing = links.filter(({ ends }) => picked.includes(ends[0]) !== picked.includes(ends[1]));
    mostCables.value = links.length ? crossing.length : "";
  }

  function under(at) {
    const along = (item) => toLine(at, item.path.map(toScreen));
    const node = nearest(network().nodes, (node) => apart(at, toScreen(place(node))), REACH);
    return { node, mark: nearest(marks(), along, 5), link: nearest(network().links, along, 6) };
  }

  function click(at) {
    const { node, mark, link } = under(at);
    const xy = toPlane(at);
    if (tool.startsWith("+")) {
      send({ do: "add", kind: tool.slice(2).toLowerCase(), xy, onto: node?.id });
    } else if (tool === "Remove") {
      const ringed = nearest(network().nodes, (node) => apart(at, toScreen(node.xy)), REACH + 6);
      const number = ground().walkways.findLastIndex((ids) => ids.includes(ringed?.id));
      if (node && (number < 0 || apart(at, toScreen(node.xy)) < 6)) send({ do: "remove", node: node.id });
      else if (number >= 0) send({ do: "clear walkway", number });
      else if (mark) send({ do: "mark", rule: "free", ends: mark.ends });
      else if (ground().areas.some(({ kind, rings }) => kind === "obstacle" && encloses(rings, xy))) {
        send({ do: "clear obstacle", xy });
      }
    } else if (tool === "Fix" || tool === "Forbid") {
      const rule = tool === "Fix" ? "fixed" : "forbidden";
      if (node && picked.length && picked[0] !== node.id) send({ do: "mark", rule, ends: [picked[0], node.id] });
      else if (node) picked = picked.length ? [] : [node.id];
      else if (mark ?? link) send({ do: "mark", rule, ends: (mark ?? link).ends });
    } else if (tool === "Obstacle") {
      const again = [picked[0], picked.at(-1)].some((corner) => corner && apart(at, toScreen(corner)) <= REACH);
      if (!again) picked.push(xy);
      else finish();
    } else if (tool === "Walkway" && node && !node.substation) {
      pick(picked.includes(node.id) ? picked.filter((id) => id !== node.id) : [...picked, node.id]);
    }
  }

  function finish() {
    if (tool === "Obstacle" && picked.length > 2) send({ do: "obstacle", corners: picked });
    if (tool !== "Walkway" || !picked.length) return;
    if (/^\d+$/.test(mostCables.value.trim())) send({ do: "walkway", turbines: picked, max_cables: Number(mostCables.value) });
    else say("error", "Give L, the most cables that the walkway can take, as a whole number.");
  }

  function drop(at) {
    const box = corners(drag.from, toPlane(at));
    if (drag.node && at.some((value, axis) => value < 0 || value > size[axis])) {
      held = null;
      say("note", `${drag.node.id} was dropped outside the plan, so it stays where it was. To move it farther, zoom out.`);
    } else if (drag.node) {
      const others = network().nodes.filter((node) => node.id !== held.id);
      const onto = nearest(others, (node) => apart(toScreen(held.xy), toScreen(node.xy)), JITTER);
      send({ do: "move", node: held.id, xy: held.xy, onto: onto?.id });
    } else if (drag.boxing && tool === "Obstacle") {
      send({ do: "obstacle", corners: box });
    } else if (drag.boxing) {
      const inside = network().nodes.filter((node) => !node.substation && encloses([[...box, box[0]]], node.xy));
      pick([...new Set([...picked, ...inside.map((node) => node.id)])]);
    }
  }

  const where = (event) => {
    const { left, top } = svg.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  svg.onpointerdown = (event) => {
    if (!view || event.button > 1) return;
    pointer = where(event);
    const panning = event.button === 1 || event.shiftKey;
    const node = tool === "Move" && !panning ? under(pointer).node : null;
    const boxing = !panning && (tool === "Walkway" || (tool === "Obstacle" && !picked.length));
    drag = { at: pointer, from: toPlane(pointer), node, boxing, moved: false };
    svg.setPointerCapture(event.pointerId);
  };
  // JupyterLab would take the press for the cell, and scroll to it or select it.
  svg.onmousedown = (event) => {
    event.preventDefault();
    event.stopPropagation();
    isSecondClick = event.detail > 1;
    svg.focus({ preventScroll: true });
  };
  svg.onpointermove = (event) => {
    if (!view) return;
    pointer = where(event);
    if (!drag) {
      const { node, link } = under(pointer);
      tip.hidden = !node && !link;
      tip.innerHTML = node ? escape(node.id) : (link?.tip ?? "");
      tip.style.left = `${Math.min(pointer[0] + 14, size[0] - tip.offsetWidth)}px`;
      tip.style.top = `${Math.min(pointer[1] + 14, size[1] - tip.offsetHeight)}px`;
      svg.style.cursor = tool !== "Move" ? "crosshair" : node ? "move" : "grab";
      if (tool === "Obstacle" && picked.length) draw();
      return;
    }
    drag.moved ||= apart(pointer, drag.at) > JITTER;
    if (!drag.moved) return;
    const shift = toPlane(pointer).map((value, axis) => value - drag.from[axis]);
    if (drag.node) held = { id: drag.node.id, xy: drag.node.xy.map((value, axis) => value + shift[axis]) };
    else if (!drag.boxing) view = { ...view, x: view.x - shift[0], y: view.y - shift[1], fitted: false };
    tip.hidden = true;
    draw();
  };
  svg.onpointerup = (event) => {
    if (!drag) return;
    if (drag.moved) drop(where(event));
    else if (!isSecondClick || (tool === "Obstacle" && picked.length)) click(where(event));
    drag = null;
    draw();
  };
  svg.onpointercancel = () => {
    drag = null;
    draw();
  };
  svg.onpointerleave = () => (tip.hidden = true);
  svg.onwheel = (event) => {
    if (!view) return;
    event.preventDefault();
    const [x, y] = toPlane(where(event));
    const wanted = view.scale * Math.exp(-Math.max(-200, Math.min(200, event.deltaY)) / 500);
    const by = Math.max(1e-5, Math.min(50, wanted)) / view.scale;
    view = { ...view, scale: view.scale * by, x: x + (view.x - x) / by, y: y + (view.y - y) / by, fitted: false };
    draw();
  };
  svg.onkeydown = mostCables.onkeydown = (event) => {
    if (event.key === "Escape") [picked, drag, held] = [[], null, null];
    else if (event.key === "Enter") finish();
    else return;
    draw();
  };
  for (const each of el.querySelectorAll("[data-tool]")) {
    each.onclick = () => {
      [tool, picked] = [each.dataset.tool, []];
      draw();
    };
  }
  make.onclick = () => {
    finish();
    draw();
  };
  $(".wfkit-fit").onclick = () => {
    view = null;
    draw();
  };
  colourBy.onchange = showIds.onchange = draw;

  const resizes = new ResizeObserver(draw);
  resizes.observe(svg);
  return { draw, close: () => resizes.disconnect() };
}

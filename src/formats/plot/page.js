// Redraws each chart of curves, with values under the pointer and series to toggle. Names only ever become text nodes.
"use strict";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [960, 400, 78, 930, 14, 352];
const FIRST_SHOWN = 21;
const DASHES = ["none", "7 3", "2 2"];

function add(parent, name, attributes = {}, text = "") {
  const isSvg = name === "svg" || parent instanceof SVGElement;
  const element = isSvg ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function label(value) {
  if (value === null) return "not finite";
  const short = Number.isInteger(value) ? value : Number(value.toPrecision(6));
  return short !== 0 && (Math.abs(short) < 1e-3 || Math.abs(short) >= 1e9) ? short.toExponential() : String(short);
}

// From values to pixels, with round ticks. A padded scale runs from tick to tick.
function scale(values, isLogarithmic, isPadded, from, to) {
  const warp = (value) => (value === null ? NaN : isLogarithmic ? Math.log10(value) : value);
  const shown = values.map(warp).filter((value) => Math.abs(value) < 1e300);
  let [low, high] = shown.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
  if (low > high) [low, high] = [0, 1];
  if (isPadded && !isLogarithmic && low > 0 && low < high / 2) low = 0;
  if (high - low <= 1e-5 * Math.abs(high) + 1e-300) {
    const margin = isLogarithmic || Math.abs(high) < 1e-290 ? 1 : Math.abs(high) / 10;
    [low, high] = [low === 0 && !isLogarithmic ? 0 : low - margin, high + margin];
  }
  const power = 10 ** Math.floor(Math.log10((high - low) / 8));
  const round = [1, 2, 5, 10].map((digit) => digit * power).find((each) => (high - low) / each <= 8.001);
  const step = isLogarithmic ? Math.max(1, round) : round;
  if (isPadded || isLogarithmic) [low, high] = [Math.floor(low / step + 1e-9) * step, Math.ceil(high / step - 1e-9) * step];
  const ticks = Array.from({ length: 12 }, (_, place) => (Math.ceil(low / step - 1e-9) + place) * step)
    .filter((tick) => tick <= high + 1e-9 * step)
    .map((tick) => Number((isLogarithmic ? 10 ** tick : tick).toPrecision(12)));
  return { ticks, place: (value) => from + ((warp(value) - low) / (high - low)) * (to - from) };
}

// The stretches of a curve that the axes can show, each as a list of [x, y, top of band, bottom of band].
function stretches(points, across, up, floor) {
  const all = [[]];
  for (const [x, y, half] of points) {
    const bottom = up.place(Math.max(y - half, floor));
    const placed = [across.place(x), up.place(y), up.place(y + half), bottom < BOTTOM ? bottom : BOTTOM];
    if (Number.isFinite(placed[0] + placed[1])) all.at(-1).push(placed);
    else if (all.at(-1).length) all.push([]);
  }
  return all.filter((stretch) => stretch.length);
}

function drawAxes(svg, across, up, names) {
  for (const tick of up.ticks) {
    add(svg, "path", { d: `M${LEFT - 5} ${up.place(tick)}H${RIGHT}`, stroke: "#e4e4e4" });
    add(svg, "text", { x: LEFT - 8, y: up.place(tick) + 4, "text-anchor": "end", class: "y" }, label(tick));
  }
  for (const tick of across.ticks) {
    add(svg, "path", { d: `M${across.place(tick)} ${BOTTOM}v5`, stroke: "#333" });
    add(svg, "text", { x: across.place(tick), y: BOTTOM + 19, "text-anchor": "middle" }, label(tick));
  }
  add(svg, "path", { d: `M${LEFT} ${TOP}V${BOTTOM}H${RIGHT}`, fill: "none", stroke: "#333" });
  add(svg, "text", { x: (LEFT + RIGHT) / 2, y: BOTTOM + 40, "text-anchor": "middle" }, names.x);
  add(svg, "text", { transform: `translate(12 ${(TOP + BOTTOM) / 2}) rotate(-90)`, "text-anchor": "middle" }, names.y);
}

function drawCurve(svg, curve, pieces, isMarked) {
  const along = (stretch, side) => stretch.map((point) => `${point[0].toFixed(1)},${point[side].toFixed(1)}`);
  for (const stretch of pieces) {
    if (curve.points.some((point) => point[2] > 0)) {
      const outline = [...along(stretch, 2), ...along(stretch, 3).reverse()].join(" ");
      add(svg, "path", { d: `M${outline}Z`, fill: curve.pen.stroke, opacity: 0.18, class: "band" });
    }
    for (const [cx, cy] of (isMarked && curve.points.length <= 25) || stretch.length === 1 ? stretch : []) {
      add(svg, "circle", { cx, cy, r: 3, fill: curve.pen.stroke });
    }
  }
  const d = pieces.map((stretch) => `M${along(stretch, 1).join(" ")}`).join("");
  add(svg, "path", { d, fill: "none", "stroke-linejoin": "round", class: "curve", ...curve.pen });
}

function addKey(parent, curve) {
  add(add(parent, "svg", { width: 20, height: 8 }), "path", { d: "M0 4h20", ...curve.pen, "stroke-width": 3 });
  parent.append(curve.name);
}

function explore(figure) {
  const chart = JSON.parse(figure.querySelector("script").textContent);
  figure.replaceChildren();
  if (chart.title) add(figure, "p", {}, chart.title);
  const legend = add(figure, "div", { class: "legend" });
  const controls = add(figure, "div", { class: "controls" });
  const svg = add(figure, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, "font-size": 13, fill: "#222", class: "chart" });
  const readout = add(figure, "div", { class: "readout", hidden: "" });
  if (chart.stride > 1) add(figure, "p", {}, `One row in ${chart.stride} is drawn.`);
  let shown, across, rule;

  function draw() {
    shown = chart.curves.filter((curve) => curve.isShown);
    const points = shown.flatMap((curve) => curve.points);
    // A band round amounts that are never negative stops at 0.
    const floor = points.some((point) => point[1] < 0) ? -Infinity : 0;
    const reach = ([, y, half]) => (y === null ? [] : [y, y + half, chart.logY ? y : Math.max(y - half, floor)]);
    const up = scale(points.flatMap(reach), chart.logY, true, BOTTOM, TOP);
    across = scale(chart.curves.flatMap((curve) => curve.points.map((point) => point[0])), chart.logX, false, LEFT, RIGHT);
    svg.replaceChildren();
    drawAxes(svg, across, up, chart);
    for (const curve of shown) drawCurve(svg, curve, stretches(curve.points, across, up, floor), chart.isMarked);
    rule = add(svg, "path", { stroke: "#888" });
    for (const curve of chart.curves) curve.button.setAttribute("aria-pressed", curve.isShown);
  }

  function hover(event) {
    const box = svg.getBoundingClientRect();
    const pixel = ((event.clientX - box.left) * WIDTH) / box.width;
    const distance = (point) => (point && Number.isFinite(across.place(point[0])) ? Math.abs(across.place(point[0]) - pixel) : Infinity);
    const nearest = (points) => points.reduce((best, point) => (distance(point) < distance(best) ? point : best), null);
    const x = nearest(shown.map((curve) => nearest(curve.points)))?.[0];
    if (x === undefined) return;
    rule.setAttribute("d", `M${across.place(x)} ${TOP}V${BOTTOM}`);
    readout.replaceChildren();
    const table = add(readout, "table");
    add(add(table, "tr"), "th", { colspan: 2 }, `${chart.x} ${x}`);
    for (const curve of shown.slice(0, FIRST_SHOWN)) {
      const point = curve.points.findLast((each) => each[0] === x);
      if (!point) continue;
      const row = add(table, "tr");
      addKey(add(row, "td"), curve);
      add(row, "td", { class: "number" }, label(point[1]) + (point[2] === null ? "" : ` ± ${label(point[2])}`));
    }
    const [left, isLeftHalf] = [event.clientX - box.left, pixel < WIDTH / 2];
    readout.style.inset = `${box.top - figure.getBoundingClientRect().top + 16}px auto auto auto`;
    readout.style[isLeftHalf ? "left" : "right"] = `${(isLeftHalf ? left : box.width - left) + 20}px`;
    readout.hidden = false;
  }

  function show(isWanted) {
    chart.curves.forEach((curve) => (curve.isShown = isWanted(curve)));
    draw();
  }

  chart.curves.forEach((curve, place) => {
    const [colours, round] = [chart.colours, Math.floor(place / chart.colours.length)];
    curve.pen = { stroke: colours[place % colours.length], "stroke-dasharray": DASHES[round % DASHES.length], "stroke-width": 1.8 };
    curve.button = add(legend, "button", { title: "Click to toggle; double-click to show alone" });
    curve.button.onclick = () => show((each) => each.isShown !== (each === curve));
    curve.button.ondblclick = () => show((each) => each === curve);
    curve.isShown = place < FIRST_SHOWN;
    addKey(curve.button, curve);
  });
  add(controls, "button", {}, "All").onclick = () => show(() => true);
  add(controls, "button", {}, "None").onclick = () => show(() => false);
  const choice = add(controls, "label");
  const logarithmic = Object.assign(add(choice, "input", { type: "checkbox" }), { checked: chart.logY });
  choice.append(" Logarithmic");
  logarithmic.onchange = () => {
    chart.logY = logarithmic.checked;
    draw();
  };
  svg.onpointermove = hover;
  svg.onpointerleave = () => {
    readout.hidden = true;
    rule.removeAttribute("d");
  };
  draw();
}

document.querySelectorAll("figure.curves").forEach(explore);

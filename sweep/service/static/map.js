// The map on the screen. Plotly gives the axes, panning and zooming; the cells are one image from the service.

import { $, element, number } from "./dom.js";
import { FONT, plotAxis } from "./plotting.js";
import { unscaled } from "./view.js";

const MARGIN = { l: 60, r: 10, t: 10, b: 44 };
const MOST_PIXELS = 2400;
const CLICK_PIXELS = 5;
const LOG_AXIS = { type: "log", tickformat: ".12~g" }; // as powers of ten, labels inside a decade overlap

function area() {
  const { left, top, width, height } = $("map").getBoundingClientRect();
  return { left: left + MARGIN.l, top: top + MARGIN.t, width: width - MARGIN.l - MARGIN.r, height: height - MARGIN.t - MARGIN.b };
}

export function pixelSize() {
  const sides = ["width", "height"];
  const density = Math.min(devicePixelRatio, 2);
  return sides.map((side) => [side, Math.max(1, Math.min(MOST_PIXELS, Math.round(area()[side] * density)))]);
}

/** The ranges on the screen, which lead the image while it is dragged. They are in log10 on a log axis. */
export const shownSpans = () => [$("map").layout.xaxis.range, $("map").layout.yaxis.range].map((range) => [...range]);

export function drawMap(view, picture, curves, dragmode) {
  const [across, up = [0, 1]] = picture.axes.map((axis) => axis.span);
  const [x, y] = view.drawn;
  const axis = (drawn, range, pixels) =>
    plotAxis(drawn.label, { ...(drawn.log ? LOG_AXIS : { type: "linear" }), range: [...range], nticks: 1 + Math.round(pixels / 90) });
  const image = { x: across[0], y: up[1], sizex: across[1] - across[0], sizey: up[1] - up[0] };
  const layout = {
    xaxis: axis(x, across, area().width),
    yaxis: y ? axis(y, up, 2 * area().height) : { range: up, visible: false, fixedrange: true },
    images: [{ ...image, source: picture.image, xref: "x", yref: "y", sizing: "stretch", layer: "below" }],
    margin: { ...MARGIN, autoexpand: false },
    width: $("map").clientWidth,
    height: $("map").clientHeight,
    font: { ...FONT, size: 13 },
    plot_bgcolor: "transparent",
    hovermode: false,
    showlegend: false,
    dragmode,
  };
  const config = { displayModeBar: false, scrollZoom: true, doubleClick: false, showTips: false, showAxisRangeEntryBoxes: false };
  return Plotly.react($("map"), [...curves, ...marker(view)], layout, config);
}

/** A white ring with a dark edge shows on every colour. */
function marker(view) {
  const [x, y = 0.5] = view.cell ?? [null];
  const ring = (width, color) => ({ x: [x], y: [y], mode: "markers", marker: { symbol: "circle-open", size: 13, color, line: { width } } });
  return [ring(5, "#1c2430"), ring(2, "white")];
}

export const markCell = (view, curves) => Plotly.react($("map"), [...curves, ...marker(view)], $("map").layout);

/** The values of the drawn axes under a pointer; none outside the map. */
function valuesAt(view, event) {
  const { left, top, width, height } = area();
  const shares = [(event.clientX - left) / width, 1 - (event.clientY - top) / height];
  if (!$("map").layout || shares.some((share) => share < 0 || share > 1)) return null;
  const spans = shownSpans();
  return view.drawn.map((axis, index) => unscaled(axis, spans[index][0] + shares[index] * (spans[index][1] - spans[index][0])));
}

export function followPointer(view, signal, { hover, click }) {
  let pressed = null;
  const listen = (target, kind, listener) => target.addEventListener(kind, listener, { signal, capture: true });
  listen($("map"), "pointermove", (event) => hover(pressed || event.pointerType === "touch" ? null : valuesAt(view, event), event));
  listen($("map"), "pointerleave", () => hover(null));
  listen($("map"), "wheel", () => hover(null));
  listen($("map"), "pointerdown", (event) => (pressed = event.button === 0 ? event : null));
  // While the button is down Plotly covers the whole page, so the release does not come to the map.
  listen(window, "pointerup", (event) => {
    const isStill = pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < CLICK_PIXELS;
    const values = isStill && valuesAt(view, event);
    pressed = null;
    if (values) click(values);
  });
}

export function drawLegend({ legend, scale }) {
  const entries = legend.map(({ label, colour, hatched }) => {
    const swatch = element("span", { className: hatched ? "swatch hatched" : "swatch" });
    swatch.style.backgroundColor = colour ?? "white";
    return element("span", {}, swatch, label);
  });
  $("legend").replaceChildren(...(scale ? [element("span", {}, scale.label), colourBar(scale)] : []), ...entries);
}

function colourBar({ colours, ticks, extend }) {
  const bar = element("div", { className: "colours" });
  bar.style.background = `linear-gradient(to right, ${colours.join(", ")})`;
  const signs = [["min", "both"].includes(extend) ? "≤ " : "", "", ["max", "both"].includes(extend) ? "≥ " : ""];
  let digits = 3;
  while (digits < 12 && new Set(ticks.map((tick) => number(tick, digits))).size < ticks.length) digits += 1;
  const labels = ticks.map((tick, index) => element("span", {}, signs[index] + number(tick, digits)));
  return element("div", { className: "bar" }, bar, element("div", { className: "ticks" }, ...labels));
}

// Bifurcation curves over the map: those stored for the plane on the screen, which a worker follows when first asked.

import { get, post } from "./api.js";
import { $, element } from "./dom.js";

const INK = "#1c2430";
const WIDTH = 1.6;
const NONE = { stored: false, curves: [], points: [], notes: [] };
const SIGNS = { circle: "○", "triangle-up": "△", square: "□", diamond: "◇", "triangle-down": "▽" };

export class Curves {
  found = NONE;
  plane = null; // the query that they answer

  /** `changed` is called when there is something else to draw. */
  constructor(view, signal, changed) {
    Object.assign(this, { view, signal, path: `jobs/${view.job}/curves` });
    Object.assign($("curves"), { checked: false, disabled: false }).parentElement.hidden = true;
    $("curves").onchange = async () => {
      view.hidesCurves = !$("curves").checked;
      if (!view.hidesCurves && !this.found.stored) await this.follow();
      changed();
    };
  }

  /** An axis of initial values has no curves, because bifurcations depend only on parameters. */
  get arePossible() {
    const { layout, drawn } = this.view;
    return !layout.scattered && drawn.length === 2 && drawn.every((axis) => !Object.hasOwn(layout.states, axis.name));
  }

  get shown() {
    return this.view.hidesCurves ? NONE : this.found;
  }

  async follow() {
    $("tools-error").textContent = "";
    $("curves").disabled = true;
    $("curves-key").textContent = "Following the curves, which can take a minute or two…";
    const refusal = await post(this.path, undefined, this.view.plane()).then(() => null, (error) => error);
    if (this.signal.aborted) return;
    $("tools-error").textContent = refusal?.message ?? "";
    $("curves").disabled = false;
    this.plane = null;
  }

  /** Damaged curves do not keep the map from being drawn. */
  async load() {
    const query = this.view.plane();
    if (String(query) === this.plane) return;
    try {
      this.found = this.arePossible ? await get(this.path, query) : NONE;
      this.plane = String(query);
    } catch (refusal) {
      this.found = NONE;
      if (!this.signal.aborted) $("tools-error").textContent = refusal.message;
    }
  }

  traces() {
    const lines = this.shown.curves.flatMap(({ x, y, dashes, colour, weight, attracting }) => {
      const dash = dashes.map((length) => `${length * WIDTH}px`).join(",") || "solid";
      const stroke = (color, width) => ({ x, y, mode: "lines", line: { color, width: weight * width, dash } });
      return attracting ? [stroke("white", 2 * WIDTH), stroke(colour, WIDTH)] : [stroke(colour, WIDTH)];
    });
    const marker = (symbol) => ({ symbol, size: 9, color: "white", line: { color: INK, width: 1.5 } });
    return [...lines, ...this.shown.points.map(({ x, y, shape }) => ({ x: [x], y: [y], mode: "markers", marker: marker(shape) }))];
  }

  showKey() {
    $("curves").parentElement.hidden = !this.arePossible;
    if ($("curves").disabled) return;
    const { stored, curves, points, notes } = this.shown;
    // A label keeps the place of its first line and the look of its last, which is in full colour if any is.
    const lines = [...curves, ...curves.filter((each) => each.attracting)];
    const signs = new Map([...lines.map((each) => [each.label, sample(each)]), ...points.map((each) => [each.label, `${SIGNS[each.shape]} `])]);
    const remarks = [
      ...(curves.some((each) => !each.attracting) ? ["Grey: of an unstable state"] : []),
      ...(stored && !curves.length ? ["No bifurcation was found in this plane."] : []),
      ...notes,
    ];
    $("curves").checked = stored;
    $("curves-key").replaceChildren(
      ...[...signs].map(([label, sign]) => element("span", {}, sign, label)),
      ...remarks.map((text) => element("span", { className: "quiet" }, text)),
    );
  }
}

function sample({ dashes, colour }) {
  const line = element("span", { className: "dashes" });
  let end = 0;
  const stops = dashes.map((length, index) => `${index % 2 ? "transparent" : colour} 0 ${(end += length * WIDTH)}px`);
  line.style.background = stops.length ? `repeating-linear-gradient(to right, ${stops.join(", ")})` : colour;
  return line;
}

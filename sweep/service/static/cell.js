// One cell: its values under the pointer, and its report in the side panel.

import { get } from "./api.js";
import { $, element, latestOnly, number, own } from "./dom.js";
import { offerDiagram, offerOrbit } from "./line.js";
import { drawOrbits } from "./orbits.js";

const TITLES = {
  pending: "Not computed yet",
  E0: "E0: extinction",
  E1: "E1: steady, with a population lost",
  E2: "E2: steady, with all present",
  equilibrium: "Stable equilibrium",
  heteroclinic: "Heteroclinic cycle",
  diverged: "Diverged: grows without bound",
  undecided: "Undecided within the budget",
};
const words = (name) => name.replaceAll("_", " ");
const titleOf = (regime) => TITLES[regime] ?? words(regime).replace(/^./, (letter) => letter.toUpperCase());

/** Enough digits to tell a cell from its neighbours. */
function describeCell(view, cell) {
  const digits = ({ values, num, log }) => {
    const steps = log ? num / Math.log(values.at(-1) / values[0]) : (num * Math.max(-values[0], values.at(-1))) / (values.at(-1) - values[0]);
    return Number.isFinite(steps) ? Math.min(15, Math.max(4, Math.ceil(Math.log10(steps)) + 1)) : 6;
  };
  return view.layout.axes.map((axis) => `${axis.name} = ${number(cell[axis.key], digits(axis))}`).join(", ");
}

async function cellAt(view, values) {
  const query = view.layout.scattered ? [...view.cellQuery(values), ["limit", 1]] : view.cellQuery(values);
  const found = await get(`jobs/${view.job}/${view.layout.scattered ? "query" : "cell"}`, query);
  return Array.isArray(found.cells) ? found.cells[0] : found; // points that differ only in other columns come as a list
}

function facts(view, cell) {
  const hasSeveral = view.layout.job.model.populations?.length > 1;
  const drifting = Array.isArray(cell.drifting_names) ? cell.drifting_names : [];
  return [
    hasSeveral && cell.survivor_names?.length && `survivors ${cell.survivor_names.join(", ")}`,
    drifting.length && `${drifting.join(", ")} ${drifting.length > 1 ? "grow" : "grows"} for ever`,
    cell.period !== null && `period ${number(cell.period)}`,
    cell.exponent !== null && `exponent ${number(cell.exponent)}`,
    Array.isArray(cell.lyapunov) && cell.lyapunov[0] !== null && `Lyapunov exponents ${cell.lyapunov.slice(0, 6).map((each) => number(each, 3)).join(", ")}`,
    typeof cell.R0 === "number" && "R0_failure" in cell && `R₀ ${number(cell.R0)}`,
    ["stationary", "wave"].includes(cell.turing) && `Turing instability: ${cell.turing}`,
    cell.regime === "failed" && words(cell.failure),
    cell.attractors > 1 && `${cell.attractors} attractors`,
    cell.inferred && "label inferred from the cells around it, so it has no values",
  ].filter(Boolean);
}

let pointer = null;

const fillTip = latestOnly(async (view, values) => {
  const cell = await cellAt(view, values).catch(() => null);
  if (!cell || !pointer) return;
  const states = Object.entries(view.layout.states).filter(([, names]) => cell[names.min] !== null);
  const extents = states.slice(0, 6).map(([state, { min, max }]) => `${state} = ${[...new Set([number(cell[min]), number(cell[max])])].join(" to ")}`);
  const coloured = !["period", "exponent", view.layout.drifting].includes(view.field) && own(cell, view.field) != null && `${view.field} ${number(cell[view.field])}`;
  const lines = [describeCell(view, cell), ...extents, ...facts(view, cell), coloured].filter(Boolean);
  $("tip").replaceChildren(element("strong", {}, titleOf(cell.regime)), ...lines.map((line) => element("span", {}, line)));
  $("tip").hidden = false;
  placeTip();
});

function placeTip() {
  const frame = $("frame").getBoundingClientRect();
  const beside = (at, size, room) => `${Math.max(0, at + 16 + size < room ? at + 16 : at - 12 - size)}px`;
  $("tip").style.left = beside(pointer.clientX - frame.left, $("tip").offsetWidth, frame.width);
  $("tip").style.top = beside(pointer.clientY - frame.top, $("tip").offsetHeight, frame.height);
}

export function showTip(view, values, event) {
  pointer = values && event;
  if (!pointer) return void ($("tip").hidden = true);
  placeTip();
  fillTip(view, values);
}

function table(head, rows) {
  const line = (tag, cells) => element("tr", {}, ...cells.map((text) => element(tag, {}, text)));
  return element("table", {}, line("th", head), ...rows.map((row) => line("td", row)));
}

function valueTables(view, cell) {
  const states = Object.entries(view.layout.states);
  const rows = states.map(([state, names]) => [state, ...["min", "mean", "max"].map((key) => number(cell[names[key]]))]);
  const parts = [element("p", {}, facts(view, cell).join(" · "))];
  if (states.some(([, names]) => cell[names.max] !== null)) parts.push(table(["State", "least", "mean", "greatest"], rows));
  if (cell.attractors > 1) {
    const means = (index) => states.slice(0, 3).map(([, names]) => number(cell[names.attractor_mean][index]));
    const attractors = cell.attractor_share.map((share, index) => [words(cell.attractor_regime[index]), `${Math.round(100 * share)}%`, ...means(index)]);
    parts.push(table(["Attractor", "starts", ...states.slice(0, 3).map(([state]) => `mean ${state}`)], attractors));
  }
  return parts;
}

function equilibriumTable({ equilibria, cycles, persistence, notes }) {
  const root = ({ real, imag }) => number(real, 3) + (imag ? ` ± ${number(Math.abs(imag), 3)}i` : "");
  const rows = [...equilibria, ...(cycles ?? [])].map((each) => [
    `${each.period ? `period ${number(each.period)}` : each.name} (${Object.values(each.state).map((value) => number(value, 3)).join(", ")})`,
    each.type + (each.on_switch ? ", on a switch" : "") + (each.reached ? ", reached" : ""),
    (each.multipliers ?? each.eigenvalues)?.length ? root((each.multipliers ?? each.eigenvalues)[0]) : "–",
  ]);
  const verdict = persistence && `Persists: ${{ true: "yes", false: "no", null: "not decided" }[persistence.persists]}. ${persistence.reason}`;
  const remarks = [verdict, ...notes].filter(Boolean).map((text) => element("p", { className: "quiet" }, text));
  return [...(rows.length ? [table(cycles ? ["Orbit", "type", "leading multiplier"] : ["Equilibrium", "type", "leading eigenvalue"], rows)] : []), ...remarks];
}

/** The orbit that is drawn is computed afresh, from one start and with the default solver settings. */
function noteOn(view, cell, { attractor, initial }) {
  const start = Object.entries(initial).slice(0, 4).map(([state, value]) => `${state} = ${number(value, 3)}`).join(", ");
  if (view.layout.job.starts) return `The first of the job's starts, ${start}, reaches ${words(attractor.regime)}.`;
  return attractor.regime === cell.regime ? "" : `Computed now, with the default solver settings: ${words(attractor.regime)}.`;
}

let wanted = 0;

const queryOf = (view, cell) => (view.layout.scattered ? [["at.point", cell.point]] : view.layout.axes.map((axis) => [`at.${axis.name}`, cell[axis.key]]));

const showOrbits = latestOnly(async (view, cell, turn) => {
  const query = queryOf(view, cell);
  try {
    const report = await get(`jobs/${view.job}/inspect`, query);
    if (turn !== wanted) return;
    $("orbits").hidden = false;
    $("equilibria").replaceChildren(...equilibriumTable(report));
    offerOrbit(view, query, report.portrait.orbits[0].time.at(-1));
    await drawOrbits(view.layout.job.model, report);
    $("cell-note").textContent = noteOn(view, cell, report);
  } catch (refusal) {
    if (turn === wanted) $("cell-note").textContent = refusal.message;
  }
});

/** Report on the view's chosen cell, which is moved to the centre of the nearest one. Gives that cell's values. */
export async function showCell(view, { orbits = true } = {}) {
  const turn = orbits ? ++wanted : wanted;
  const cell = view.cell && (await cellAt(view, view.cell));
  if (turn !== wanted) return null;
  $("cell-hint").hidden = Boolean(cell);
  $("cell-report").hidden = !cell;
  if (!cell) return null;
  view.cell = view.drawn.map((axis) => cell[axis.key]);
  $("cell-title").textContent = titleOf(cell.regime);
  $("cell-point").textContent = describeCell(view, cell);
  $("cell-values").replaceChildren(...valueTables(view, cell));
  if (orbits) {
    $("orbits").hidden = true;
    $("cell-note").textContent = "Following the orbit…";
    offerDiagram(view, queryOf(view, cell));
    showOrbits(view, cell, turn);
  }
  return cell;
}

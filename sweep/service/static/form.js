// The form for a new job.

import { Refusal, get, post, save } from "./api.js";
import { $, count, option, pause } from "./dom.js";
import { clearFaults, showFault } from "./faults.js";
import { axisRow, countRow, defaultsOf, readNumber, startsRow, valueField } from "./fields.js";
import { takeFiles, textOf } from "./files.js";
import { showEquations } from "./typeset.js";

const OWN = "";
const TYPING_MILLISECONDS = 250;
const PASTED = "model.txt";
const EXAMPLE = `dx/dt = x(1 − x/K) − xy/(1 + x)
dy/dt = xy/(1 + x) − dy

K = 3, d = 0.4
x(0) = 1, y(0) = 0.5
`;

let catalog = null;
let model = null;
let parsedText = null;
let filename = PASTED;
let typing = 0;

const rowsOf = (id) => [...$(id).children];

export async function prepareForm() {
  while (!catalog) {
    const listed = await get("models").catch(() => pause(2000));
    if (listed && !catalog) build(listed);
  }
}

function build(listed) {
  catalog = new Map(listed.map((each) => [each.name, each]));
  $("model").append(...[...catalog.keys()].map((name) => option(name, name)), option(OWN, "Paste your own equations…"));
  // The form opens on a model that is quick to map: few states, and no delay, season or generations.
  const cost = (each) => each.states.length + 2 * Boolean(each.kind || each.pulses || /\bt\b/.test(JSON.stringify([each.equations, each.terms])));
  $("model").value = listed.toSorted((a, b) => cost(a) - cost(b) || a.name.localeCompare(b.name))[0].name;
  $("model-text").value = EXAMPLE;
  $("model").onchange = chooseModel;
  $("edit-model").onclick = () => editModel().catch(showFault);
  $("model-text").oninput = () => {
    clearTimeout(typing);
    filename = filename.replace(/(\.[^.]*)?$/, ".txt"); // what is typed may be in any format
    typing = setTimeout(checkText, TYPING_MILLISECONDS);
  };
  takeFiles($("job-form"), $("open-model"), $("model-file"), openFile);
  $("save-model").onchange = saveModel;
  $("add-axis").onclick = () => addAxis(rowsOf("axes").length < 2 ? 256 : 5);
  $("use-starts").onchange = () => ($("starts").hidden = !$("use-starts").checked);
  $("job-form").onsubmit = submit;
  chooseModel();
}

async function chooseModel() {
  const chosen = catalog.get($("model").value);
  clearFaults();
  $("catalog-model").hidden = $("edit-model").hidden = !chosen;
  $("own-model").hidden = Boolean(chosen);
  parsedText = null;
  showUnderstood({});
  if (!chosen) return checkText();
  $("model-description").textContent = chosen.description;
  useModel(chosen);
  const described = await get(`models/${chosen.name}`).catch(() => ({}));
  if ($("model").value === chosen.name) showUnderstood(described);
}

function showUnderstood({ typeset, notes = [], conserved = [] }) {
  showEquations($("model-equations"), typeset);
  const totals = conserved.map((total) => `conserved: ${total}`);
  $("model-notes").textContent = [...notes.map((note) => note.replace(/^model(: |, )/, "")), ...totals].join("\n");
}

async function openFile(file) {
  clearFaults();
  try {
    $("model-text").value = await textOf(file);
  } catch (refusal) {
    return showFault(refusal);
  }
  filename = file.name;
  $("model").value = OWN;
  await chooseModel();
}

async function saveModel() {
  const [{ value: format, dataset }] = $("save-model").selectedOptions;
  $("save-model").value = "";
  clearFaults();
  try {
    if ($("model").value === OWN) await parseText();
    const { text } = await post("models/write", { model, format }).catch((refusal) => {
      throw Object.assign(refusal, { field: "model-file" });
    });
    save(URL.createObjectURL(new Blob([text])), `${model.name}.${dataset.suffix}`);
  } catch (refusal) {
    showFault(refusal);
  }
}

async function editModel() {
  $("model-text").value = (await get(`models/${$("model").value}`)).text;
  filename = PASTED;
  $("model").value = OWN;
  await chooseModel();
}

async function parseText() {
  const text = $("model-text").value;
  if (text === parsedText) return;
  const parsed = await post("models/parse", { text, filename }).catch((refusal) => {
    throw Object.assign(refusal, { field: "model" });
  });
  if (text !== $("model-text").value || $("own-model").hidden) return;
  parsedText = text;
  showUnderstood(parsed);
  useModel(parsed.model);
}

async function checkText() {
  const text = $("model-text").value;
  const refusal = await parseText().catch((caught) => caught);
  if (text !== $("model-text").value || $("own-model").hidden) return;
  clearFaults($("own-model"));
  if (!refusal) return;
  parsedText = null;
  showFault(refusal, { focus: false });
  // With only values missing, the equations are known. Otherwise the last that were stay, greyed.
  if (refusal.typeset?.length) showUnderstood(refusal);
  else $("model-equations").classList.add("stale");
  $("model-notes").textContent = "";
}

/** While a model is being edited, what has been typed in the rest of the form is kept. */
function useModel(next) {
  const isSame = model?.name === next.name;
  const names = [...defaultsOf(next).keys()];
  const earlier = new Map(isSame ? rowsOf("values").map((field) => [field.name, field]) : []);
  if (!isSame || String(model.states) !== String(next.states)) {
    $("starts").replaceChildren(countRow(), ...next.states.map((state) => startsRow(next, state)));
  }
  model = next;
  $("values").replaceChildren(...names.map((name) => valueField(model, name, earlier.get(name))));
  const wanted = isSame ? Math.max(rowsOf("axes").length, 1) : 2;
  for (const row of rowsOf("axes")) isSame && names.includes(row.name) ? row.offer(model) : row.remove();
  while (rowsOf("axes").length < Math.min(wanted, names.length)) addAxis(rowsOf("axes").length < 2 ? 256 : 5);
  axesChanged();
}

function addAxis(num) {
  const name = [...defaultsOf(model).keys()].find((each) => !rowsOf("axes").some((row) => row.name === each));
  $("axes").append(axisRow(model, name, num, axesChanged));
  axesChanged();
}

function axesChanged() {
  const rows = rowsOf("axes");
  const cells = rows.reduce((product, row) => product * row.cells(), 1);
  $("cell-count").textContent = rows.length && Number.isInteger(cells) && cells > 0 ? `${count(cells)} cells` : "";
  $("add-axis").disabled = rows.length >= defaultsOf(model).size;
  for (const row of [...rowsOf("values"), ...rowsOf("starts")]) row.hidden = rows.some((axis) => axis.name === row.name);
}

function readJob() {
  const axes = rowsOf("axes");
  const entries = (rows) => Object.fromEntries(rows.filter((row) => !row.hidden).map((row) => [row.name, row.read()]));
  const repeated = axes.find((row, index) => axes.findIndex((other) => other.name === row.name) < index);
  if (repeated) throw new Refusal(`${repeated.name} is already an axis. Choose another.`, `axes.${repeated.name}`);
  if (!axes.length) throw new Refusal("Add at least one axis.", "axes");
  const job = { model: $("model").value || model, axes: entries(axes) };
  for (const table of ["parameters", "initial"]) {
    job[table] = entries(rowsOf("values").filter((field) => field.table === table && field.isEdited()));
  }
  const [counted, ...ranges] = rowsOf("starts");
  if ($("use-starts").checked) job.starts = { count: counted.read(), ranges: entries(ranges) };
  if ($("refine").checked) job.refine = {};
  const measures = [...$("measures").querySelectorAll(":checked")].map((box) => box.value);
  if (measures.length) job.measure = measures;
  if ($("max-steps").value.trim()) job.solver = { max_steps: readNumber($("max-steps")) };
  return job;
}

async function submit(event) {
  event.preventDefault();
  clearTimeout(typing);
  clearFaults();
  $("submit").disabled = true;
  try {
    if ($("model").value === OWN) await parseText();
    location.hash = `job=${(await post("jobs", readJob())).id}`;
  } catch (refusal) {
    clearFaults();
    showFault(refusal);
  } finally {
    $("submit").disabled = false;
  }
}

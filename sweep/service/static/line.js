// More of the chosen cell: its orbit as data, and the orbit diagram along a line of the atlas through it.

import { download, fileAddress } from "./api.js";
import { $, element, option } from "./dom.js";

let wanted = 0;

/** `query` picks the cell, and `time` is how long its drawn orbit lasts. */
export function offerOrbit(view, query, time) {
  $("orbit-time").value = Number(time.toPrecision(time < 1000 ? 3 : 15));
  $("orbit-save").onclick = () => saying("orbit-note", "Following the orbit…", () =>
    download(`jobs/${view.job}/orbit.csv`, [...query, ["time", $("orbit-time").value.trim()]], "orbit.csv"),
  );
}

/** The line runs across the window that is on the screen, through the cell that `query` picks. */
export function offerDiagram(view, query) {
  const before = $("line-along").value;
  $("line-along").replaceChildren(...view.drawn.map((axis) => option(axis.name, axis.name)));
  if (view.drawn.some((axis) => axis.name === before)) $("line-along").value = before;
  $("line-result").hidden = true;
  $("line-note").textContent = "";
  $("line-frame").replaceChildren();
  wanted += 1;
  $("line-draw").onclick = () => drawDiagram(view, query);
}

function lineQuery(view, query) {
  const axis = view.drawn.find((each) => each.name === $("line-along").value);
  const range = view.ranges.has(axis) ? [[`at.${axis.name}`, view.ranges.get(axis).join(":")]] : [];
  const follow = $("line-follow").checked ? [["follow", "both"]] : [];
  return [["along", axis.name], ...query.filter(([name]) => name !== `at.${axis.name}`), ...range, ...follow];
}

function drawDiagram(view, cellQuery) {
  const [turn, query, path] = [++wanted, lineQuery(view, cellQuery), `jobs/${view.job}/diagram`];
  return saying("line-note", "Finding the attractor at 200 values…", async () => {
    const page = view.layout.axes.some((axis) => axis.name === "size") ? [] : [["size", "1col"]];
    const address = await fileAddress(`${path}.png`, [...query, ...page, ["dpi", 250]]);
    if (turn !== wanted) return;
    URL.revokeObjectURL($("line-picture")?.src ?? "");
    $("line-frame").replaceChildren(element("img", { id: "line-picture", alt: "Orbit diagram", src: address }));
    $("line-result").hidden = false;
    for (const format of ["pdf", "csv"]) {
      $(`line-${format}`).onclick = () => saying("line-note", "", () => download(`${path}.${format}`, query, `diagram.${format}`));
    }
  });
}

async function saying(id, text, work) {
  $(id).textContent = text;
  try {
    await work();
    $(id).textContent = "";
  } catch (refusal) {
    $(id).textContent = refusal.message;
  }
}

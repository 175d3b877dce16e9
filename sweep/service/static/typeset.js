// Equations as MathML, from the nested lists that the service sends: a tag, and then its text or its children.

const MATHML = "http://www.w3.org/1998/Math/MathML";

function node([tag, ...content]) {
  const made = document.createElementNS(MATHML, tag);
  made.append(...content.map((each) => (typeof each === "string" ? each : node(each))));
  return made;
}

/** Fill a container with the lines, each a left and a right side, aligned at their equals signs. */
export function showEquations(container, lines = []) {
  const sides = lines.flatMap(([left, right]) => [node(["math", left]), node(["math", ["mo", "="], right])]);
  for (const side of sides) side.setAttribute("displaystyle", "true");
  container.replaceChildren(...sides);
  container.classList.remove("stale");
}

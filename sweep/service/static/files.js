// A model file that is dropped on the form, or chosen with its button.

import { Refusal } from "./api.js";

const MAX_BYTES = 1_000_000; // as the service has it

export function takeFiles(area, button, input, take) {
  const holdsFile = (event) => event.dataTransfer.types.includes("Files");
  area.ondragover = (event) => {
    if (!holdsFile(event)) return;
    event.preventDefault();
    area.classList.add("dropping");
  };
  area.ondragleave = () => area.classList.remove("dropping");
  area.ondrop = (event) => {
    area.classList.remove("dropping");
    if (!holdsFile(event)) return;
    event.preventDefault();
    take(event.dataTransfer.files[0]);
  };
  button.onclick = () => input.click();
  input.onchange = () => {
    const [file] = input.files;
    input.value = ""; // so that the same file can be chosen again, once it is edited
    if (file) take(file);
  };
}

/** The text of a file in UTF-8, UTF-16 with its mark, or else Windows-1252. */
export async function textOf(file) {
  const refusal = (cause) => new Refusal(`${file.name} ${cause}`, "model-file");
  if (file.size > MAX_BYTES) throw refusal("is larger than the limit of 1,000,000 bytes. Check that it is the right file.");
  const buffer = await file.arrayBuffer().catch(() => null);
  if (!buffer) throw refusal("cannot be read. Give a file, not a folder.");
  const bytes = new Uint8Array(buffer);
  const marked = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.subarray(0, 2).join()];
  let text;
  try {
    text = new TextDecoder(marked ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    text = new TextDecoder("windows-1252").decode(bytes);
  }
  if (text.includes("\0") || text.startsWith("%PDF")) throw refusal("is not a text file. Copy its equations, and paste them.");
  return text;
}

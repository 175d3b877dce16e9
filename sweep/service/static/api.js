// Requests to the service. Addresses are relative, so that it can sit under a path of a proxy.

import { $ } from "./dom.js";

const TOKEN_KEY = "regime-atlas-token";
let asking = null;

export class Refusal extends Error {
  constructor(message, field = null, status = 0, more = {}) {
    super(message);
    Object.assign(this, more, { field, status });
  }
}

function askForToken() {
  asking ??= new Promise((resolve) => {
    $("token-error").textContent = localStorage.getItem(TOKEN_KEY) ? "That token was refused." : "";
    $("token-dialog").onclose = () => {
      localStorage.setItem(TOKEN_KEY, $("token").value.trim().replace(/[^!-~]/g, "?"));
      asking = null;
      resolve();
    };
    $("token-dialog").showModal();
  });
  return asking;
}

async function ask(path, { method = "GET", query = [], body } = {}) {
  const search = new URLSearchParams(query).toString();
  for (;;) {
    const token = localStorage.getItem(TOKEN_KEY);
    const headers = { ...(token && { Authorization: `Bearer ${token}` }), ...(body && { "Content-Type": "application/json" }) };
    const options = { method, headers, body: body && JSON.stringify(body) };
    const response = await fetch(`api/${path}${search && "?"}${search}`, options).catch(() => null);
    $("offline").hidden = response !== null;
    if (!response) throw new Refusal("The service does not answer. Try again in a moment.");
    if (response.ok) return response;
    if (response.status !== 401) {
      const { detail, field, ...more } = await response.json().catch(() => ({}));
      throw new Refusal(detail ?? `The service answers ${response.status}.`, field, response.status, more);
    }
    if (token === localStorage.getItem(TOKEN_KEY)) await askForToken();
  }
}

export const get = async (path, query) => (await ask(path, { query })).json();
export const post = async (path, body, query) => (await ask(path, { method: "POST", body, query })).json();
export const remove = (path) => ask(path, { method: "DELETE" });

/** An address for a file that is fetched through a request, because a plain link could not carry the token. */
export const fileAddress = async (path, query) => URL.createObjectURL(await (await ask(path, { query })).blob());

export async function download(path, query, name) {
  save(await fileAddress(path, query), name);
}

export function save(href, name) {
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

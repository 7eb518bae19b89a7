// Calls the API, and makes the page's own addresses.

export const query = (values) =>
  new URLSearchParams(Object.entries(values).filter(([, value]) => value != null && value !== "")).toString();
export const address = (screen, values = {}) => `#${screen}?${query(values)}`.replace(/\?$/, "");
export const go = (screen, values) => (location.hash = address(screen, values));
/** Shows the screen afresh, and resolves once it is drawn. */
export const redraw = () => new Promise((detail) => dispatchEvent(new CustomEvent("redraw", { detail })));
export const runPath = (name, rest) => `/api/runs/${encodeURIComponent(name)}/${rest}`;
export const closePath = (name, rest) => `/api/closes/${encodeURIComponent(name)}/${rest}`;

async function call(path, request) {
  const response = await fetch(path, request).catch(() => {
    throw new Error("The server does not answer. Start reserving serve again, and open its link. Unsaved changes are kept.");
  });
  const answer = await response.json().catch(() => ({}));
  if (response.ok) return answer;
  const message = answer.detail ?? "A fault of ours. The server's terminal has the trace.";
  throw Object.assign(new Error(message), { status: response.status });
}

export const get = (path, values = {}) => call(`${path}?${query(values)}`);
export const remove = (path, values = {}) => call(`${path}?${query(values)}`, { method: "DELETE" });
export const post = (path, body) =>
  call(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

export function upload(file) {
  const name = file.name.normalize().replace(/[^\p{L}\p{N}_ .,()+-]/gu, "_").slice(-100).replace(/^[^\p{L}\p{N}_]/u, "_");
  return call(`/api/uploads?${query({ name })}`, { method: "POST", body: file });
}

/** Wraps requests so that one that has been overtaken by a later one never answers. */
export function latestOnly() {
  let latest;
  return (request) => {
    latest = request;
    const unlessOvertaken = (settle) => (result) => request === latest && settle(result);
    return new Promise((resolve, reject) => request.then(unlessOvertaken(resolve), unlessOvertaken(reject)));
  };
}

/** The first of `stem`, `stem-2`, `stem-3`, ... that no run has. */
export function freeName(stem, runs) {
  let name = stem;
  for (let number = 2; runs.some((run) => run.name === name); number++) name = `${stem}-${number}`;
  return name;
}

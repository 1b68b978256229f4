// Calls to the API, and the key.

const RETRY_MS = 2000;

let awaitedKey = null;
let shown = "start";

// While a key is awaited, its form stands in for the screen.
function display(screen = shown) {
  shown = screen;
  for (const id of ["key", "start", "result"]) $(`#${id}`).hidden = id !== (awaitedKey ? "key" : screen);
  if (awaitedKey) for (const dialog of all("dialog[open]")) dialog.close();
}

// Every address is relative, and a proxy's prefix counts as a folder only if a slash ends it.
if (!location.pathname.endsWith("/")) history.replaceState(null, "", `${location.pathname}/${location.hash}`);

const KEY_ITEM = `caudal key ${location.pathname}`;

function askForKey(refused) {
  awaitedKey ??= new Promise((resolve) => {
    $("#key-refused").hidden = !refused;
    $("#key").onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(KEY_ITEM, event.target.secret.value.trim());
      event.target.reset();
      awaitedKey = null;
      display();
      resolve();
    };
  });
  display();
  $("#key").secret.focus();
  return awaitedKey;
}

// Gives a reply that succeeded. Any other is thrown as an Error with the problem's detail, status and fields.
async function call(path, options = {}) {
  if ("needed" in $("#key").dataset && !sessionStorage.getItem(KEY_ITEM)) await askForKey(false);
  const key = sessionStorage.getItem(KEY_ITEM);
  $("#forget").hidden = !key;
  const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
  const reply = await fetch(path, { ...options, headers }).catch(() => {
    throw new Error("The service did not answer. Check that it is running, and try again.");
  });
  if (reply.ok) return reply;
  if (reply.status === 401) {
    if (key === sessionStorage.getItem(KEY_ITEM)) await askForKey(Boolean(key));
    return call(path, options);
  }
  const problem = await reply.json().catch(() => ({}));
  const detail = problem.detail ?? `The reply was ${reply.status} ${reply.statusText}, perhaps from a proxy.`;
  const fields = (problem.errors ?? []).map((error) => error.field);
  throw Object.assign(new Error(detail), { status: reply.status, fields });
}

const ask = async (path, options) => (await call(path, options)).json();
const sendJson = (method, path, body) =>
  ask(path, { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
const feedPath = (name) => `v1/feeds/${encodeURIComponent(name)}`;

// Saves what a route answers, under the name that the service gives the file.
async function download(path) {
  const reply = await call(path);
  const disposition = reply.headers.get("Content-Disposition") ?? "";
  const fullName = disposition.match(/filename\*=UTF-8''(.+)/)?.[1];
  const plainName = disposition.match(/filename="(.+?)"/)?.[1];
  save(await reply.blob(), fullName ? decodeURIComponent(fullName) : plainName);
}

// Shows a job's progress until it has succeeded or the reader has `left()`. A job that ends otherwise is thrown.
// An accepted job outlives a restart of the service, so an outage is waited out.
async function watch(path, left) {
  const states = { queued: "Waiting for a worker", running: "Working on it", away: "Waiting for the service" };
  $("#cancel").onclick = () => call(`${path}/cancel`, { method: "POST" }).catch(() => {}); // It has just ended.
  for (let wait = 0; !left(); wait = 1) {
    const job = await ask(`${path}?wait=${wait}`).catch((error) => {
      if (error.status < 500) throw error;
      return { status: "away" };
    });
    if (left() || job.status === "succeeded") return job;
    if (job.status === "failed") throw Object.assign(new Error(`The job failed. ${job.error}`), { job });
    if (job.status === "cancelled") throw Object.assign(new Error("The job was cancelled."), { job });
    showWaiting(states[job.status], job.progress, true);
    if (job.status === "away") await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

function showWaiting(state, progress = 0, canCancel = false) {
  $("#waiting").hidden = false;
  $("#under-way").hidden = !canCancel;
  $("#state").textContent = progress ? `${state}: ${Math.round(100 * progress)}%` : `${state}…`;
  if (progress) $("progress").value = progress;
  else $("progress").removeAttribute("value");
}

$("#forget").onclick = () => {
  sessionStorage.removeItem(KEY_ITEM);
  location.reload();
};

// Calls to the API, and the key. Whatever comes from a file or a job enters the page as text, never as markup.

const $ = (selector) => document.querySelector(selector);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function say(selector, text) {
  Object.assign($(selector), { textContent: text, hidden: !text });
}

let awaitedKey = null;
let shown = "start";

// While a key is awaited, its form stands in for the screen.
function display(screen = shown) {
  shown = screen;
  for (const id of ["key", "start", "result"]) $(`#${id}`).hidden = id !== (awaitedKey ? "key" : screen);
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

$("#forget").onclick = () => {
  sessionStorage.removeItem(KEY_ITEM);
  location.reload();
};


// Lists, progress and reports. A report's path follows the # of this page's address, so that it opens with a key too.

const REPORT = /^#((v1\/(forecasts|analyses|feeds)\/[\w.~%!*'()-]+)\/report(\?.*)?)$/;
const TONES = { failed: "poor", cancelled: "unknown", queued: "fair", running: "fair" };
const WHEN = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });
const RETRY_MS = 2000;

function list(selector, items, entry) {
  $(selector).hidden = !items.length;
  $(`${selector} ul`).replaceChildren(
    ...items.map((item) => {
      const { path, name, status, time } = entry(item);
      const badge = TONES[status] ? element("span", { className: `badge ${TONES[status]}` }, status) : "";
      const when = element("small", {}, time ? WHEN.format(new Date(time)) : "");
      return element("li", {}, element("a", { href: `#${path}/report` }, element("b", {}, name), badge, when));
    }),
  );
}

async function showStart() {
  display("start");
  say("#unlisted", "");
  await listMethods();
  list("#forecasts", (await ask("v1/forecasts?limit=10")).items, (job) => ({
    path: `v1/forecasts/${job.id}`,
    name: job.label ?? `Forecast ${job.id.slice(0, 8)}`,
    status: job.status,
    time: job.created_at,
  }));
  list("#feeds", (await ask("v1/feeds")).items, (feed) => ({
    path: `v1/feeds/${encodeURIComponent(feed.name)}`,
    name: feed.name,
    time: feed.updated_at,
  }));
}

// Until the job ends or the reader leaves. An accepted job outlives a restart, so an outage is waited out.
async function watch(path, left) {
  $("#cancel").onclick = () => call(`${path}/cancel`, { method: "POST" }).catch(() => {}); // it has just ended
  for (let wait = 0; !left(); wait = 1) {
    const job = await ask(`${path}?wait=${wait}`).catch((error) => {
      if (error.status < 500) throw error;
      return { status: "away" };
    });
    if (left() || job.status === "succeeded") return;
    if (job.status === "failed") throw new Error(`The job failed. ${job.error}`);
    if (job.status === "cancelled") throw new Error("The job was cancelled.");
    const states = { queued: "Waiting for a worker", running: "Working on it", away: "Waiting for the service" };
    showWaiting(states[job.status], job.progress);
    $("#under-way").hidden = false;
    if (job.status === "away") await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

function showWaiting(state, progress) {
  $("#waiting").hidden = false;
  $("#state").textContent = progress ? `${state}: ${Math.round(100 * progress)}%` : `${state}…`;
  if (progress) $("progress").value = progress;
  else $("progress").removeAttribute("value");
}

function save(blob, download) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

async function showReport([, report, owner, kind], left) {
  display("result");
  scrollTo(0, 0);
  if (kind !== "feeds") await watch(owner, left);
  if (left()) return;
  showWaiting("Drawing the report", 0);
  $("#under-way").hidden = true;
  const html = await (await call(report)).text();
  if (left()) return;
  // The service escapes what it writes into a report, and this page's policy would run no script in one.
  const parsed = new DOMParser().parseFromString(html, "text/html");
  document.title = parsed.title;
  $("main").replaceChildren(...parsed.querySelector("main").childNodes);
  $("#waiting").hidden = true;
  $("#saving").hidden = false;
  $("#save-table").hidden = kind !== "forecasts";
  const name = owner.split("/").at(-1);
  $("#save-report").onclick = () => save(new Blob([html], { type: "text/html" }), `report-${name}.html`);
  $("#save-table").onclick = () =>
    call(`${owner}/table`)
      .then(async (reply) => save(await reply.blob(), `forecast-${name}.csv`))
      .catch((error) => say("#failure", error.message));
}

let visits = 0;

async function route() {
  const visit = ++visits;
  const left = () => visit !== visits;
  const report = location.hash.match(REPORT);
  document.title = "Caudal";
  $("main").replaceChildren();
  $("#waiting").hidden = $("#saving").hidden = $("#failure").hidden = true;
  try {
    await (report ? showReport(report, left) : showStart());
  } catch (error) {
    if (left()) return;
    $("#waiting").hidden = true;
    say(report ? "#failure" : "#unlisted", error.message);
  }
}

addEventListener("hashchange", route);
route();

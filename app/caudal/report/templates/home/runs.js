// The list of forecasts, named by their feed and the days that they are for, with search and paging.

const RUNS_AT_ONCE = 10;
const SEARCH_PAUSE_MS = 250;
const STATUS_TONES = { failed: "poor", cancelled: "unknown", queued: "fair", running: "fair" };
const runs = { feed: null, cursors: [], next: null, turn: 0, typing: 0 }; // `cursors` lead to the page shown

const feedOf = (job) => overview.feeds.find((feed) => feed.id === job.feed_id);

// Returns the days that a forecast is for, or an empty text if it has none or has not ended.
function coveredPeriod({ headline }) {
  if (!headline?.start) return "";
  return [...new Set([headline.start, headline.end].map(headline.monthly ? monthName : dayName))].join(" to ");
}

const runName = (job) => [feedOf(job)?.name ?? job.label ?? job.headline?.subject ?? "Forecast", coveredPeriod(job)];

function runEntry(job, path, [name, period]) {
  const label = job.feed_id && job.label;
  const marks = [];
  if (job.status in STATUS_TONES) marks.push(badge(STATUS_TONES[job.status], job.status));
  if (job.headline?.what_if) marks.push(badge("unknown", "what-if"));
  if (job.headline?.failed_series) marks.push(badge("poor", `${job.headline.failed_series} failed`));
  if (job.headline?.cautioned_series) marks.push(badge("fair", "check first"));
  const title = element(
    "span",
    {},
    element("b", {}, name),
    ...[period, label].filter(Boolean).map((text) => ` · ${text}`),
  );
  const time = element("small", {}, `${job.scheduled_for ? "scheduled, " : ""}${momentName(job.created_at)}`);
  return element("li", {}, element("a", { href: `#${path}/${job.id}/report` }, title, ...marks, time));
}

// Shows the list from its first page, at the end of `parent`: all forecasts, or those of the feed with this name.
async function showRuns(parent, feed = null) {
  if (feed !== runs.feed) $("#run-search").value = "";
  Object.assign(runs, { feed, cursors: [] });
  parent.append($("#runs"));
  await listRuns();
}

async function listRuns() {
  const turn = ++runs.turn;
  const search = $("#run-search").value.trim();
  const wanted = { limit: RUNS_AT_ONCE, cursor: runs.cursors.at(-1), feed: runs.feed, search };
  const query = new URLSearchParams(Object.entries(wanted).filter(([, value]) => value));
  const page = await ask(`v1/forecasts?${query}`).catch((error) => ({ items: [], error }));
  if (turn !== runs.turn) return;
  runs.next = page.next_cursor;
  $("#runs").hidden = !page.items.length && !search && !page.error;
  $("#runs ul").replaceChildren(...page.items.map((job) => runEntry(job, "v1/forecasts", runName(job))));
  say("#no-run", page.items.length ? "" : (page.error?.message ?? "No forecast matches that."));
  $("#newer-runs").hidden = !runs.cursors.length;
  $("#older-runs").hidden = !runs.next;
}

async function turnPage(cursors) {
  runs.cursors = cursors;
  await listRuns();
  $("#runs a")?.focus();
}

$("#older-runs").onclick = () => turnPage([...runs.cursors, runs.next]);
$("#newer-runs").onclick = () => turnPage(runs.cursors.slice(0, -1));
$("#run-search").oninput = () => {
  runs.cursors = [];
  clearTimeout(runs.typing);
  runs.typing = setTimeout(listRuns, SEARCH_PAUSE_MS);
};

// Showing a report, and saving it or its table. A job's report has the job's own buttons above it.

const JOB_NOUNS = { forecasts: "forecast", replays: "replay", analyses: "analysis" };

// Fetches a report and puts it in the page. `table` is the path of the table to offer beside it, if there is one.
async function showReport(path, table, left) {
  showWaiting("Drawing the report");
  const html = await (await call(path)).text();
  if (left()) return;
  // The service escapes what it writes into a report, and this page's policy would run no script in one.
  const parsed = new DOMParser().parseFromString(html, "text/html");
  document.title = parsed.title;
  $("#heading").replaceChildren(parsed.querySelector("main > header"));
  $("main").replaceChildren(...parsed.querySelector("main").childNodes);
  addReadouts($("main"));
  for (const row of all("main [data-not-drawn]")) row.append(linkToSeries(path, row.dataset.notDrawn));
  $("#waiting").hidden = true;
  $("#saving").hidden = false;
  $("#save-report").onclick = () => save(new Blob([html], { type: "text/html" }), `${parsed.title}.html`);
  for (const button of all("#saving [data-format]")) offerTable(button, table);
}

// A report of many series draws only the first ones, so each of the others gets a link to its own.
function linkToSeries(path, name) {
  const [route, query] = path.split("?");
  const picked = new URLSearchParams(query);
  picked.set("series", name);
  return element("p", {}, element("a", { href: `#${route}?${picked}` }, "Draw it in full"));
}

// Makes a button save the table at `path` in the button's format, or hides it if there is no table.
function offerTable(button, path) {
  button.hidden = !path;
  const address = `${path}${path?.includes("?") ? "&" : "?"}format=${button.dataset.format}`;
  button.onclick = () => download(address).catch((error) => say("#failure", error.message));
}

async function showJob({ kind, path, query }, left) {
  const job = await watch(path, left).catch(async (error) => {
    if (error.job && !left()) await showJobActions(error.job, kind, path, query);
    throw error;
  });
  if (left()) return;
  await showReport(`${path}/report?${query}`, job.links.table && `${path}/table`, left);
  if (!left()) await showJobActions(job, kind, path, query);
}

async function showJobActions(job, kind, path, query) {
  if (job.feed_id && !feedOf(job)) await loadOverview();
  const feed = feedOf(job);
  const back = feed ? `#${feedPath(feed.name)}/report` : "#";
  Object.assign($("#back"), { href: back, textContent: feed ? `← Back to ${feed.name}` : "← Back" });
  $("#job-actions").hidden = false;
  Object.assign($("#whole-report"), { href: `#${path}/report`, hidden: !query.has("beside") });
  $("#make-feed").hidden = kind !== "forecasts" || Boolean(job.feed_id) || job.status !== "succeeded";
  $("#make-feed").onclick = () => {
    if (sources.has(job.id)) return openNewFeed(sources.get(job.id));
    say("#failure", "This page no longer holds the files. Go back, choose them again, and press “Start a feed”.");
  };
  const consequence = feed && kind === "forecasts" ? "The feed keeps its scores." : "Its report and its tables go.";
  $("#delete-job").onclick = () =>
    confirmDeletion(`this ${JOB_NOUNS[kind]}`, consequence, async () => {
      await call(path, { method: "DELETE" });
      location.hash = back;
    });
}

// A feed's page: its state and its buttons, above its report and its earlier runs.

// The feed that is shown, as GET /v1/feeds/{name} gives it, and its entry in the overview.
const desk = { path: "", query: null, feed: null, health: null, left: () => true, turn: 0 };

async function showFeed({ path, query }, left) {
  clearReceipt();
  Object.assign(desk, { path, query, left });
  await refreshFeed();
}

async function refreshFeed() {
  const { path, query } = desk;
  const turn = ++desk.turn;
  const left = () => turn !== desk.turn || desk.left();
  const [feed] = await Promise.all([ask(path), loadOverview()]);
  if (left()) return;
  const health = overview.feeds.find((one) => one.id === feed.id);
  Object.assign(desk, { feed, health });
  if (!$("#heading").children.length) $("#heading").append(element("h1", {}, feed.name));
  $("#desk").hidden = false;
  const problems = [...health.problems, ...feed.warnings];
  if (health.latest && new Date(feed.updated_at) > new Date(health.latest.created_at)) {
    problems.push("The data or the options have changed since the forecast below was made.");
  }
  $("#desk-state").replaceChildren(...feedState({ ...health, problems }));
  $("#what-if-button").hidden = !regressorNames(feed).length;
  showView(feed, query);
  const picked = new URLSearchParams(query.getAll("series").map((name) => ["series", name]));
  await showReport(`${path}/report?${query}`, health.latest && `${path}/forecasts/latest/table?${picked}`, left);
  if (left()) return;
  await Promise.all([showRuns($("#feed-runs"), feed.name), listReplays()]);
  if (!left()) $("#feed-runs").hidden = false;
}

// Fills the form that picks the series and the dates of the report, and of the past forecasts to save.
function showView(feed, query) {
  const fields = $("#view form").elements;
  for (const name of ["series", "start", "end"]) fields[name].value = query.get(name) ?? "";
  fields.series.parentElement.hidden = feed.series_names.length < 2;
  $("#series-names").replaceChildren(...feed.series_names.map((name) => new Option(name)));
  $("#view").open ||= query.size > 0 || feed.series_names.length > FEEDS_AT_ONCE;
}

function viewQuery(fields) {
  const wanted = ["series", "start", "end"].map((name) => [name, fields[name].value]);
  return new URLSearchParams(wanted.filter(([, value]) => value));
}

// Starts a forecast of the feed, and returns its job once it has succeeded or the reader has left.
async function forecastFeed(request) {
  const { path, left } = desk;
  const job = await sendJson("POST", `${path}/forecasts`, request);
  for (const dialog of all("dialog[open]")) dialog.close();
  return (await watch(`v1/forecasts/${job.id}`, left)) ?? job;
}

// Runs one of the feed's actions, and shows what it throws in the page.
async function atDesk(action) {
  const { left } = desk;
  say("#failure", "");
  $("#done").hidden = true;
  await action(left).catch((error) => left() || showFailure(error));
}

async function forecastNow(left) {
  const before = desk.health.latest;
  $("#forecast-now").ariaDisabled = true; // A double click starts one forecast, and the button keeps the focus.
  let job;
  try {
    job = await forecastFeed({});
  } catch (error) {
    if (error.status === 409 && error.message.includes("issued_at")) return openEarlierIssue(true);
    throw error;
  } finally {
    $("#forecast-now").ariaDisabled = false;
  }
  if (left()) return;
  await refreshFeed();
  if (left()) return;
  const overlaps = before?.headline?.end >= job.headline?.start;
  const whole = `#v1/forecasts/${job.id}/report`;
  const links = [element("a", { href: whole }, "See its full report")];
  if (overlaps) links.unshift(element("a", { href: `${whole}?beside=${before.id}` }, "See what changed"));
  const subject = ["The forecast", coveredPeriod(job)].filter(Boolean).join(" for ");
  $("#done").replaceChildren(element("span", {}, `${subject} is ready.`), ...links);
  $("#done").hidden = false;
}

$("#forecast-now").onclick = ({ target }) => target.ariaDisabled === "true" || atDesk(forecastNow);
$("#delete-feed").onclick = () => {
  const consequence = "Its observations, scores, models and forecasts go with it, and its schedule stops.";
  confirmDeletion(`the feed ${desk.feed.name}`, consequence, async () => {
    await call(desk.path, { method: "DELETE" });
    location.hash = "";
  });
};
onSubmit($("#view form"), async (fields, button) => {
  const query = viewQuery(fields);
  if (button?.dataset.format) await download(`${desk.path}/issued?${query}&format=${button.dataset.format}`);
  else location.hash = `${desk.path}/report?${query}`;
});

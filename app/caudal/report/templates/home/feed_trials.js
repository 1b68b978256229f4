// What can be tried on a feed without touching its scores: a what-if, an earlier issue, and a replay.

const STALE_FOR_DELIVERY_MS = 14 * DAY_MS; // With older data, the service forecasts no delivery from now.
const LEAST_HISTORY_SHARE = 0.5; // of a feed's history, that a suggested replay leaves for its first fit

// Returns the regressors that a forecast can read. A benchmark is only scored.
function regressorNames(feed) {
  const read = (one) => Object.keys(one.regressors).filter((name) => one.regressor_roles[name] !== "benchmark");
  return [...new Set(feed.series.flatMap(read))];
}

const usualTime = (feed) => splitCron(feed.options.schedule).time ?? "10:00";

// Returns the last day on which a forecast for the next would have had values up to it, and regressors after it.
function lastIssueDay(feed) {
  const { end, regressors } = feed.series[0];
  return [end.slice(0, 10), ...Object.values(regressors).map((last) => daysLater(last, -1))].sort()[0];
}

const duration = (hours) => `${hours < 0 ? "-" : ""}PT${Math.round(60 * Math.abs(hours))}M`; // in ISO 8601
const lastIssue = (feed) => `${lastIssueDay(feed)}T${usualTime(feed)}`;

// Submits a dialog whose action ends in a job. A refusal stays in the dialog, and a later failure goes to the page.
function onTrial(selector, action) {
  onSubmit($(`${selector} form`), async (fields) => {
    const { left } = desk;
    try {
      const report = await action(fields, left);
      if (!left()) location.hash = report;
    } catch (error) {
      if ($(selector).open) throw error;
      if (!left()) showFailure(error);
    }
  });
}

function openWhatIf() {
  const fields = openDialog("#what-if");
  const number = (ariaLabel, placeholder) => element("input", { type: "number", step: "any", ariaLabel, placeholder });
  const rows = regressorNames(desk.feed).map((name) =>
    tableRow([name, number(`Add to ${name}`, "0"), number(`Multiply ${name} by`, "1")]),
  );
  $("#what-if tbody").replaceChildren(...rows);
  $("#what-if tbody input").focus();
  const age = Math.min(...desk.feed.series.map((one) => Date.now() - dateOf(one.end)));
  if (desk.feed.options.delivery && age > STALE_FOR_DELIVERY_MS) fields.issued_at.value = lastIssue(desk.feed);
}

// Returns the what-if's changes as pairs of a regressor's name and its adjustment.
function chosenChanges() {
  const changes = all("#what-if tbody tr").map((row) => {
    const [add, multiply] = [...row.querySelectorAll("input")].map((input) => input.value);
    return [row.cells[0].textContent, { add: Number(add || 0), multiply: Number(multiply || 1) }];
  });
  return changes.filter(([, { add, multiply }]) => add !== 0 || multiply !== 1);
}

function whatIfLabel(changes) {
  const words = changes.map(([name, { add, multiply }]) =>
    [name, multiply !== 1 && `× ${multiply}`, add !== 0 && `${add > 0 ? "+" : "−"} ${Math.abs(add)}`]
      .filter(Boolean)
      .join(" "),
  );
  return `What if ${words.join(", ")}`.slice(0, 200);
}

onTrial("#what-if", async (fields, left) => {
  const changes = chosenChanges();
  if (!changes.length) throw new Error("Change at least one regressor.");
  const { path } = desk;
  const issued_at = fields.issued_at.value || undefined;
  const request = (pairs, label) => ({ what_if: Object.fromEntries(pairs), issued_at, label });
  const changed = await forecastFeed(request(changes, whatIfLabel(changes)));
  if (left()) return;
  // The real forecast serves only if nothing but the what-if sets the two apart. Otherwise one is made, unscored.
  const [feed] = await Promise.all([ask(path), loadOverview()]);
  if (left()) return;
  let real = feedOf(changed).latest;
  const isCurrent = real && !issued_at && new Date(real.created_at) > new Date(feed.updated_at);
  if (!isCurrent || real.headline?.start !== changed.headline.start || real.model_id !== changed.model_id) {
    real = await forecastFeed(request([[changes[0][0], { add: 0 }]], "The outlook as it is"));
  }
  return `v1/forecasts/${changed.id}/report?beside=${real.id}`;
});

// `isNeeded` says that the feed's data are too old for a forecast from now.
function openEarlierIssue(isNeeded) {
  const fields = openDialog("#earlier");
  const ending = `The feed's data end on ${dayName(desk.feed.series[0].end)}, too long ago to forecast from now.`;
  say("#too-old", isNeeded ? ending : "");
  fields.issued_at.value = lastIssue(desk.feed);
}

onTrial("#earlier", async (fields) => {
  const issued_at = fields.issued_at.value;
  const job = await forecastFeed({
    issued_at,
    delay: duration(fields.delay.value),
    label: `As of ${shortStamp(issued_at)}`,
  });
  return `v1/forecasts/${job.id}/report`;
});

function openReplay() {
  const fields = openDialog("#replay");
  const { start, end } = desk.feed.series[0];
  const daysHeld = (dateOf(end) - dateOf(start)) / DAY_MS;
  fields.end.value = daysLater(end, -1);
  fields.start.value = daysLater(end, -Math.max(1, Math.min(365, Math.floor(daysHeld * (1 - LEAST_HISTORY_SHARE)))));
  fields.at.value = usualTime(desk.feed);
  fields.series.value = desk.query.get("series") ?? "";
  fields.series.parentElement.hidden = desk.feed.series.length < 2;
}

onTrial("#replay", async (fields) => {
  const job = await sendJson("POST", `${desk.path}/replays`, {
    start: fields.start.value,
    end: fields.end.value,
    at: fields.at.value,
    delay: duration(fields.delay.value),
    series: fields.series.value ? [fields.series.value] : [],
    label: `${dayName(fields.start.value)} to ${dayName(fields.end.value)}, at ${fields.at.value}`,
  });
  return `v1/replays/${job.id}/report`;
});

async function listReplays() {
  const { items } = await ask(`v1/replays?${new URLSearchParams({ feed: desk.feed.name, limit: RUNS_AT_ONCE })}`);
  $("#replays").hidden = !items.length;
  $("#replays ul").replaceChildren(...items.map((job) => runEntry(job, "v1/replays", ["Replay", ""])));
}

// A feed without observations has nothing to try.
const withData = (open) => () =>
  desk.feed.series.length ? open() : say("#failure", "The feed has no observations yet. Add its history first.");

$("#what-if-button").onclick = openWhatIf;
$("#earlier-button").onclick = withData(() => openEarlierIssue(false));
$("#replay-button").onclick = withData(openReplay);

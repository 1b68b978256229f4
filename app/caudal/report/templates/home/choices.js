// What to forecast from an upload, and sending it.

const RECENT_MS = 3 * DAY_MS; // With data that ended less than this ago, "tomorrow" counts from now.
const choices = $("#choices").elements;
const sources = new Map(); // by the id of a forecast sent from this page: what a feed of it would start from
let suggested = "";

// Suggests tomorrow for a series with several values a day. For another, regressors that run on past it show what
// is most likely to be forecast. What the reader has chosen stays, until a reading calls for another suggestion.
function suggestChoices(series) {
  const first = series[0];
  const start = first.start ?? first.timestamps?.[0];
  const step = { ...stepOf(first.frequency), ...(start ? {} : { length: NaN }) };
  const known = Object.values(first.regressors ?? {}).map((values) => values.length - first.values.length);
  const options = { horizon: Math.max(0, ...known) || step.horizon };
  if (step.length < DAY_MS) options.delivery = { period: "D" };
  const end = first.timestamps
    ? Date.parse(first.timestamps.at(-1))
    : Date.parse(start) + first.values.length * step.length;
  const suggestion = JSON.stringify([options, step, end]);
  if (suggestion !== suggested) {
    suggested = suggestion;
    fillPeriod(choices, options, step);
    const isRecent = end <= Date.now() && Date.now() - end < RECENT_MS; // Prices may be known past the present.
    choices.issued_at.value = isRecent ? clockNow(first.timezone, first.start ?? first.timestamps.at(-1)) : "";
  }
  if (!choices.method.length) fillMethod(choices, {});
  $("#unit").placeholder = [...new Set(series.map((one) => one.unit).filter(Boolean))].join(", ");
  say("#unsent", "");
}

// Returns the present minute on a series' clock: that of its zone, of its stamp's UTC offset, or else of the browser.
function clockNow(zone, stamp) {
  const offset = stamp.match(/T.*([+-]\d\d:\d\d)$/)?.[1] ?? (stamp.endsWith("Z") ? "UTC" : undefined);
  return stampIn(Date.now(), zone ?? offset).slice(0, 16);
}

// Returns the ticked series, the options to forecast them by, and the form that sends just them to a feed.
function chosenSource() {
  const names = new Set(ticked("#series tbody"));
  if (!names.size) throw new Error("Tick at least one series.");
  const unit = $("#unit").value.trim();
  const series = upload.series.filter((one) => names.has(one.name)).map((one) => ({ ...one, unit: unit || one.unit }));
  const form = uploadForm();
  if (unit) form.append("unit", unit);
  if (series.length < upload.series.length) {
    form.delete("series");
    for (const name of names) form.append("series", name);
  }
  const total = names.has("Total") ? "Sum of the series" : "Total";
  const options = {
    ...chosenOptions(choices),
    components: $("#components").checked,
    contributions: series.some((one) => one.regressors),
    totals: $("#total").checked ? { [total]: Object.fromEntries([...names].map((name) => [name, 1])) } : {},
  };
  return { series, options, form, rivals: chosenRivals(choices) };
}

onSubmit($("#choices"), async (fields, button) => {
  const source = chosenSource();
  if (button?.id === "start-feed") return openNewFeed(source);
  const job = await sendJson("POST", "v1/forecasts", {
    ...source.options,
    series: source.series,
    issued_at: (source.options.delivery && fields.issued_at.value) || undefined,
    label:
      [...fileNames(upload.files)]
        .filter((letter) => letter >= " ")
        .slice(0, 200)
        .join("") || undefined,
    backtest: { compare: source.rivals },
  });
  sources.set(job.id, source);
  location.hash = `v1/forecasts/${job.id}/report`;
});

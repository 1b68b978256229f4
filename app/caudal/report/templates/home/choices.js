
// What to forecast, and sending it.

// By a frequency's alias: its name, and the horizon that is offered.
const STEPS = [
  [/^min/, "minute", 1440],
  [/^h/, "hour", 48],
  [/^D/, "day", 14],
  [/^B/, "business day", 10],
  [/^W/, "week", 13],
  [/^M/, "month", 12],
  [/^Q/, "quarter", 8],
  [/^Y/, "year", 5],
];

function stepOf(frequency) {
  const [, digits, alias] = (frequency ?? "").match(/^(\d*)(.*)/);
  const count = Number(digits || 1);
  const [, noun, usual] = STEPS.find(([pattern]) => pattern.test(alias)) ?? [];
  if (!noun) return { name: frequency ?? "", plural: "Steps", horizon: 12 };
  const name = count > 1 ? `${count} ${noun}s` : noun;
  const plural = count > 1 ? `Steps of ${name}` : `${noun[0].toUpperCase()}${noun.slice(1)}s`;
  return { name, plural, horizon: Math.ceil(usual / count) };
}

// Where regressors run on past the series, their future is most likely what is to be forecast.
function suggest(one) {
  const step = stepOf(one.frequency);
  const known = Math.max(0, ...Object.values(one.regressors ?? {}).map((values) => values.length - one.values.length));
  const horizon = String(known || step.horizon);
  if ($("#horizon").defaultValue !== horizon) $("#horizon").value = $("#horizon").defaultValue = horizon;
  $("#steps").textContent = `${step.plural} ahead.`;
  $("#unit").placeholder = [...new Set(upload.series.map((each) => each.unit).filter(Boolean))].join(", ");
  say("#unsent", "");
}

async function listMethods() {
  if ($("#method").length) return;
  const { presets } = await ask("v1/methods");
  $("#method").replaceChildren(...presets.map(({ name, description }) => element("option", { title: description }, name)));
  $("#compare").replaceChildren(...presets.map(({ name }) => checkbox(name, false)));
  $("#method").onchange();
}

function request() {
  const names = ticked("#series tbody");
  if (!names.length) throw new Error("Tick at least one series.");
  const [unit, calendar, method] = ["#unit", "#calendar", "#method"].map((field) => $(field).value.trim() || undefined);
  const total = names.includes("Total") ? "Sum of the series" : "Total";
  return {
    series: upload.series.filter((one) => names.includes(one.name)).map((one) => ({ ...one, unit: unit ?? one.unit })),
    horizon: Number($("#horizon").value),
    method,
    calendar,
    label: [...upload.file.name].filter((letter) => letter >= " ").slice(0, 200).join("") || undefined,
    components: $("#components").checked,
    totals: $("#total").checked ? { [total]: Object.fromEntries(names.map((name) => [name, 1])) } : {},
    backtest: { compare: ticked("#compare").filter((name) => name !== method) },
  };
}

$("#method").onchange = () => ($("#about").textContent = $("#method").selectedOptions[0].title);
$("#choices").onsubmit = async (event) => {
  event.preventDefault();
  $("#send").disabled = true;
  say("#unsent", "");
  try {
    const headers = { "Content-Type": "application/json" };
    const job = await ask("v1/forecasts", { method: "POST", headers, body: JSON.stringify(request()) });
    location.hash = `v1/forecasts/${job.id}/report`;
  } catch (error) {
    say("#unsent", error.message);
  }
  $("#send").disabled = false;
};

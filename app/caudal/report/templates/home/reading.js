// The files of a new forecast, and how the service read them.

const EXAMPLES = {
  rivers: { names: ["inflow.csv"], unit: "m3/s" },
  load: { names: ["load.csv", "weather.csv"], unit: "MW", roles: [["operator", "benchmark"]] },
};
const upload = { files: [], roles: [], series: [], turn: 0 };
const uploadForm = () => addRegressors(filesForm(upload.files, "#options"));

// Starts anew with these files. An example brings its unit, and its columns' roles as pairs.
function takeFiles(files, { unit = "", roles = [] } = {}) {
  Object.assign(upload, { files, roles, series: [] });
  $("#filename").textContent = fileNames(files);
  $("#options form").reset();
  for (const part of ["#columns", "#series tbody"]) $(part).replaceChildren();
  for (const part of ["#read", "#regressors", "#choices"]) $(part).hidden = true;
  $("#options").open = $("#reading").hidden = false;
  $("#unit").value = unit;
  $("#filename").focus();
  read();
}

async function read() {
  const turn = ++upload.turn;
  const setBusy = (busy) => {
    $("#busy").textContent = busy ? "Reading…" : "";
    $("#reading").ariaBusy = $("#send").disabled = $("#start-feed").disabled = busy;
  };
  setBusy(true);
  const outcome = await ask("v1/series/parse", { method: "POST", body: uploadForm() }).catch((error) => error);
  if (turn !== upload.turn) return; // A later file or option has overtaken it.
  const refusal = outcome instanceof Error ? outcome : null;
  const series = refusal ? [] : outcome.series.map((one, index) => ({ name: `series_${index + 1}`, ...one }));
  if (!refusal && !ticked("#columns").length) {
    // The columns that run on past the others are ticked at the first reading, and the files are read again so.
    const likely = $("#columns").children.length ? [] : (outcome.likely_regressors ?? []);
    listColumns(series, new Map(likely.length ? [...likely.map((name) => [name, ""]), ...upload.roles] : []));
    if (likely.length) return read();
  }
  setBusy(false);
  const subject = `${fileNames(upload.files)} ${upload.files.length > 1 ? "were" : "was"}`;
  $("#filename").textContent = refusal ? `${subject} not read` : `How ${subject} read`;
  showRefusal(refusal, "#refusal", "#options");
  $("#read").hidden = $("#choices").hidden = Boolean(refusal);
  if (!refusal) showReading(series, outcome.notes);
}

function showReading(series, notes) {
  const unticked = new Set(all("#series tbody input:not(:checked)").map((box) => box.value));
  upload.series = series;
  $("#series tbody").replaceChildren(...series.map((one) => seriesRow(one, !unticked.has(one.name))));
  $("#notes").replaceChildren(...listItems([...notes, ...zoneNote(series[0])]));
  countChosen();
  suggestChoices(series);
}

// Returns a list with a note, if a series has several values a day and no clock on which days begin and end.
function zoneNote({ timezone, frequency }) {
  const note =
    "The times have no zone, so days are taken as written and clock changes are unknown. " +
    "If that is wrong, set the time zone under “Read it differently”.";
  return !timezone && stepOf(frequency).length < DAY_MS ? [note] : [];
}

function seriesRow(one, chosen) {
  const known = one.values.filter((value) => value !== null);
  const roles = new Map(Object.entries(one.regressor_roles ?? {}));
  const regressors = Object.keys(one.regressors ?? {}).map((name) =>
    roles.has(name) ? `${name} (${roles.get(name)})` : name,
  );
  const start = one.start ?? one.timestamps?.[0];
  return tableRow([
    checkbox(one.name, chosen, regressors.length ? element("small", {}, `with ${regressors.join(", ")}`) : ""),
    sparkline(one.values),
    element("span", {}, start ? shortStamp(start) : "no dates", element("small", {}, one.timezone ?? "")),
    stepOf(one.frequency).name,
    ...[one.values.length, one.values.length - known.length, known.at(-1)].map(NUMBER.format),
  ]);
}

// Draws the least and greatest value of each stretch, so that a stray one shows.
function sparkline(values) {
  const size = Math.ceil(values.length / 240);
  const points = [];
  for (let at = 0; at < values.length; at += size) {
    const stretch = values.slice(at, at + size).filter((value) => value !== null);
    if (stretch.length) points.push([at, Math.min(...stretch)], [at, Math.max(...stretch)]);
  }
  const heights = points.map(([, y]) => y);
  const [low, high] = [Math.min(...heights), Math.max(...heights)];
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", `0 0 ${values.length} 1`);
  svg.setAttribute("preserveAspectRatio", "none");
  path.setAttribute("class", "line accent");
  path.setAttribute("d", points.map(([x, y], i) => `${i ? "L" : "M"}${x},${(high - y) / (high - low || 1)}`).join(""));
  svg.append(path);
  return svg;
}

function countChosen() {
  const count = ticked("#series tbody").length;
  Object.assign($("#all"), { checked: count > 0, indeterminate: count > 0 && count < upload.series.length });
}

async function tryExample(example) {
  const fetchFile = async (name) => new File([await (await call(`examples/${name}`)).blob()], name);
  takeFiles(await Promise.all(example.names.map(fetchFile)), example);
}

onFilesChosen($("#file"), takeFiles);
onFilesChosen($("#another-file"), (files) => {
  const kept = upload.files.filter((held) => !files.some((file) => file.name === held.name));
  takeFiles([...kept, ...files], { unit: $("#unit").value });
});
for (const button of all("[data-example]")) {
  button.onclick = () => tryExample(EXAMPLES[button.dataset.example]).catch((error) => say("#unlisted", error.message));
}
$("#regressors").onchange = $("#options").onchange = read;
$("#options form").onsubmit = (event) => event.preventDefault();
$("#series").onchange = ({ target }) => {
  if (target.id === "all") for (const box of all("#series tbody input")) box.checked = target.checked;
  countChosen();
};

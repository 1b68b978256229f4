
// The file, and how the service read it.

const upload = { file: null, postos: null, title: "", series: [], turn: 0 };
const NUMBER = new Intl.NumberFormat("en", { maximumSignificantDigits: 7 });
const ticked = (selector) => [...document.querySelectorAll(`${selector} input:checked`)].map((box) => box.value);
const checkbox = (value, checked, ...more) =>
  element("label", {}, element("input", { type: "checkbox", value, checked }), " ", value, ...more);

function take(files, unit = "") {
  const postos = files.length > 1 && files.find((file) => /^postos/i.test(file.name));
  const others = files.filter((file) => file !== postos);
  if (!others.length) return;
  Object.assign(upload, { file: others[0], postos, series: [] });
  upload.title = upload.file.name + (others.length > 1 ? ` (the first of ${others.length} files)` : "");
  $("#filename").textContent = upload.title;
  $("#options form").reset();
  for (const part of ["#regressors .boxes", "#series tbody"]) $(part).replaceChildren();
  for (const part of ["#read", "#regressors", "#choices"]) $(part).hidden = true;
  $("#options").open = $("#regressors").open = $("#reading").hidden = false;
  $("#unit").value = unit;
  read();
}

function readingForm() {
  const form = new FormData();
  form.append("file", upload.file);
  if (upload.postos) form.append("postos", upload.postos);
  for (const field of document.querySelectorAll("#options [name]")) {
    const values = "repeats" in field.dataset ? field.value.split(";") : [field.value];
    for (const value of values) if (value.trim()) form.append(field.name, value.trim());
  }
  for (const name of ticked("#regressors")) form.append("regressors", name);
  return form;
}

async function read() {
  const turn = ++upload.turn;
  const setBusy = (busy) => {
    $("#busy").textContent = busy ? "Reading…" : "";
    $("#reading").ariaBusy = $("#send").disabled = busy;
  };
  setBusy(true);
  const outcome = await ask("v1/series/parse", { method: "POST", body: readingForm() }).catch((error) => error);
  if (turn !== upload.turn) return; // a later file or option has overtaken it
  setBusy(false);
  const refusal = outcome instanceof Error ? outcome : null;
  $("#filename").textContent = refusal ? `${upload.title} was not read` : `How ${upload.title} was read`;
  showRefusal(refusal);
  $("#read").hidden = $("#choices").hidden = Boolean(refusal);
  if (!refusal) showReading(outcome);
}

// The reader names the options that would settle a refusal in backticks.
function showRefusal(error) {
  say("#refusal", error?.message.replace(/^file: (.)/, (_, first) => first.toUpperCase()).replaceAll("`", "") ?? "");
  for (const field of document.querySelectorAll("#options [name]")) {
    const named = Boolean(error?.fields?.includes(field.name) || error?.message.match(`\`${field.name}\\b`));
    field.parentElement.classList.toggle("named", named);
    if (named) $("#options").open = true;
  }
}

function showReading({ series, notes }) {
  const left = new Set([...document.querySelectorAll("#series tbody input:not(:checked)")].map((box) => box.value));
  upload.series = series.map((one, index) => ({ name: `series_${index + 1}`, ...one }));
  $("#series tbody").replaceChildren(...upload.series.map((one) => seriesRow(one, !left.has(one.name))));
  $("#notes").replaceChildren(...notes.map((note) => element("li", {}, note.replaceAll("`", ""))));
  if (!ticked("#regressors").length) {
    // In a file with keys, a name is "key / column".
    const columns = [...new Set(upload.series.map((one) => one.name.split(" / ").at(-1)))];
    $("#regressors .boxes").replaceChildren(...columns.map((name) => checkbox(name, false)));
    $("#regressors").hidden = columns.length < 2;
    $("#regressors").open ||= notes.some((note) => note.includes("regressors"));
  }
  countChosen();
  suggest(upload.series[0]);
}

function seriesRow(one, chosen) {
  const known = one.values.filter((value) => value !== null);
  const regressors = Object.keys(one.regressors ?? {});
  const cells = [
    checkbox(one.name, chosen, regressors.length ? element("small", {}, `with ${regressors.join(", ")}`) : ""),
    sparkline(one.values),
    (one.start ?? one.timestamps?.[0])?.slice(0, 16).replace("T", " ") ?? "no dates",
    stepOf(one.frequency).name,
    ...[one.values.length, one.values.length - known.length, known.at(-1)].map(NUMBER.format),
  ];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
}

// The least and greatest value of each stretch, so that a stray one shows.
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

$("#file").onchange = (event) => {
  take([...event.target.files]);
  event.target.value = ""; // so that the same file, mended, can be chosen again
};
$("#example").onclick = ({ target: { dataset } }) => take([new File([dataset.text], dataset.name)], "m3/s");
$("#regressors").onchange = $("#options").onchange = read;
$("#series").onchange = ({ target }) => {
  if (target.id === "all") for (const box of document.querySelectorAll("#series tbody input")) box.checked = target.checked;
  countChosen();
};
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault(); // or the browser would leave the page for the file
    $("#drop").classList.toggle("over", type === "dragover");
    if (type === "drop" && !$("#start").hidden) take([...event.dataTransfer.files]);
  });
}

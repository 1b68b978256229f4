// Which of an upload's columns are regressors, and with which role.

const FEW_COLUMNS = 12; // More than these start folded.
const ROLES = {
  "": "Explains the series, as weather does",
  benchmark: "Benchmark: a forecast that is only scored",
  forecast: "A forecast that is read, and scored",
  capacity: "Capacity: the most that the series can be",
};

// Lists the columns of a reading, with those in `roles` ticked. That maps a column's name to its role, or to "".
function listColumns(series, roles) {
  const ofSeries = series.map((one) => one.name.split(" / ").at(-1)); // With keys, a name is "key / column".
  const ofRegressors = series.flatMap((one) => Object.keys(one.regressors ?? {}));
  const columns = new Set([...roles.keys(), ...ofRegressors, ...ofSeries]);
  $("#columns").replaceChildren(...[...columns].map((name) => columnRow(name, roles.get(name))));
  $("#regressors").hidden = columns.size < 2;
  $("#regressors").open = roles.size > 0 || columns.size <= FEW_COLUMNS;
}

function columnRow(name, role) {
  const options = Object.entries(ROLES).map(([value, text]) => new Option(text, value, false, value === role));
  const select = element("select", { ariaLabel: `Role of ${name}` }, ...options);
  return element("div", {}, checkbox(name, role !== undefined), select);
}

// Adds the ticked columns and their roles to a form of files.
function addRegressors(form) {
  const boxes = all("#columns input:checked");
  const roles = boxes.map((box) => [box.value, box.closest("div").querySelector("select").value]);
  for (const box of boxes) form.append("regressors", box.value);
  form.append("regressor_roles", JSON.stringify(Object.fromEntries(roles.filter(([, role]) => role))));
  // With none named, the reader would choose regressors among several files by itself.
  const allUnticked = !boxes.length && all("#columns input").length;
  if (allUnticked && form.getAll("file").length > 1 && !form.has("series")) form.append("series", "*");
  return form;
}

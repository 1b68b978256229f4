// Sending a day's files to the feed that is shown, and the receipt that says what they changed.

const RECEIPT_ROWS = { noteworthy: 20, least: 5 };
let lastFiles = [];

function clearReceipt() {
  $("#receipt").hidden = true;
  $("#feed-options form").reset();
}

const sendFiles = (files) =>
  atDesk(async (left) => {
    const known = new Set(desk.feed.series_names);
    showWaiting(`Sending ${fileNames(files)}`);
    const request = { method: "POST", body: filesForm(files, "#feed-options") };
    const outcome = await ask(`${desk.path}/observations/from-file`, request).catch((error) => error);
    if (left()) return;
    const refusal = outcome instanceof Error ? outcome : null;
    lastFiles = files;
    $("#waiting").hidden = true;
    $("#receipt").hidden = false;
    $("#changes").hidden = Boolean(refusal);
    $("#feed-options").open = false;
    // Without a reply, nobody knows whether the files arrived. Sending them again does no harm.
    const failure = refusal?.status < 500 ? "changed nothing" : "may not have arrived";
    $("#receipt h2").textContent = refusal ? `${fileNames(files)} ${failure}` : `What ${fileNames(files)} changed`;
    showRefusal(refusal, "#feed-refusal", "#feed-options");
    $("#receipt h2").focus();
    if (refusal) return;
    $("#feed-options form").reset(); // The feed remembers what it needs of them.
    showReceipt(outcome, known);
    await refreshFeed();
  });

// `known` holds the names of the series that the feed had before.
function showReceipt({ series, notes, warnings }, known) {
  const isNew = (one) => known.size > 0 && !known.has(one.name);
  const weight = (one) => 4 * isNew(one) + 2 * (findings(one).length > 0) + (one.changed > 0);
  const count = Math.max(Math.min(series.filter(weight).length, RECEIPT_ROWS.noteworthy), RECEIPT_ROWS.least);
  const listed = series.toSorted((one, other) => weight(other) - weight(one)).slice(0, count);
  $("#changes .summary").textContent = receiptSentence(series);
  $("#changes tbody").replaceChildren(...listed.map((one) => receiptRow(one, isNew(one))));
  $("#changes .warnings").replaceChildren(
    ...listItems([...warnings, ...untouched(series, known), ...listed.flatMap(findings)]),
  );
  const unlisted = series.length - listed.length;
  const more = unlisted ? [`${counted(unlisted, "more series is", "more series are")} not listed.`] : [];
  $("#changes .notes").replaceChildren(...listItems([...more, ...notes]));
}

// Returns a sentence on the feed's series that the files did not have, in a list that is empty if there are none.
function untouched(series, known) {
  const sent = new Set(series.map((one) => one.name));
  const names = [...known].filter((name) => !sent.has(name));
  const more = names.length > 3 ? ` and ${NUMBER.format(names.length - 3)} more` : "";
  return names.length ? [`The files had nothing for ${names.slice(0, 3).join(", ")}${more}.`] : [];
}

function receiptSentence(series) {
  const sum = (field) => series.reduce((total, one) => total + one[field], 0);
  const parts = [
    [sum("added"), "new value"],
    [sum("changed"), "corrected value"],
    [sum("regressors_changed"), "new or changed regressor value"],
  ];
  const brought = parts.filter(([count]) => count).map(([count, noun]) => counted(count, noun));
  if (!brought.length) return "Nothing: the feed already held all of it.";
  return `${new Intl.ListFormat("en").format(brought)}.`;
}

function receiptRow(one, isNew) {
  const name = element(
    "span",
    {},
    one.name,
    ...(isNew ? [" ", badge("fair", "new series"), " ", removalButton(one.name)] : []),
  );
  const counts = [one.added, one.changed, one.unchanged, one.regressors_changed].map(NUMBER.format);
  return tableRow([name, ...counts, shortStamp(one.end)]);
}

// A wrong file, or a column that was renamed, adds a series that nobody wanted.
function removalButton(name) {
  const remove = async () => {
    await call(`${desk.path}/observations?${new URLSearchParams({ series: name })}`, { method: "DELETE" });
    button.closest("tr").remove();
    atDesk(refreshFeed);
  };
  const button = element("button", { className: "link", ariaLabel: `Delete the series ${name}` }, "Delete");
  button.onclick = () => confirmDeletion(`the series ${name}`, "Its values leave the feed.", remove);
  return button;
}

// Returns a sentence for each of a series' warnings, its drift and its first few suspect readings.
function findings(one) {
  const suspects = one.suspects.slice(0, 3).map((suspect) => {
    const reading = `${suspect.regressor ?? "The value"} ${NUMBER.format(suspect.value)}`;
    const reason = suspect.reason.replaceAll("_", " ");
    const fate = suspect.repaired ? "left out" : "kept";
    return `${reading} at ${shortStamp(suspect.timestamp)} looks wrong (${reason}), and is ${fate}.`;
  });
  if (one.suspects.length > 3) suspects.push(`${one.suspects.length - 3} more readings look wrong.`);
  return [...suspects, one.drift, ...one.warnings].filter(Boolean).map((text) => `${one.name}: ${text}`);
}

onFilesChosen($("#feed-file"), sendFiles);
$("#feed-options form").onsubmit = (event) => {
  event.preventDefault();
  sendFiles(lastFiles);
};

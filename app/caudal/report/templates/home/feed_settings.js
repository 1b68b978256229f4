// The dialog that makes a feed of an upload, or changes the options of the feed that is shown.

const settingsForm = $("#settings form");

function openSettings(title, options, firstSeries) {
  const fields = openDialog("#settings");
  $("#settings h2").textContent = title;
  fillPeriod(fields, options, stepOf(firstSeries?.frequency));
  fillMethod(fields, options, options.challengers);
  fillSchedule(fields, options.schedule, firstSeries?.timezone ?? BROWSER_ZONE);
  fields.gate.value = options.delivery?.gate_closure ?? "";
  fields.contributions.checked = options.contributions;
  return fields;
}

// Returns all of a feed's options: those that the dialog has, and the `earlier` ones that it does not.
function chosenSettings(fields, earlier) {
  const chosen = chosenOptions(fields, earlier);
  const withOwnSettings = (earlier.challengers ?? []).filter((method) => typeof method !== "string");
  return {
    ...earlier,
    ...chosen,
    delivery: chosen.delivery && { ...chosen.delivery, gate_closure: fields.gate.value || null },
    schedule: chosenSchedule(fields),
    contributions: fields.contributions.checked,
    challengers: [...withOwnSettings, ...chosenRivals(fields)],
  };
}

function showNameField(fields, isShown) {
  fields.feed.parentElement.hidden = fields.feed.disabled = !isShown;
  $("#save-settings").textContent = isShown ? "Create the feed" : "Save";
}

// `source` is what `chosenSource` gives.
function openNewFeed({ series, options, form, rivals }) {
  const schedule = options.delivery?.period === "D" ? { cron: "0 10 * * *" } : undefined;
  const fields = openSettings("A new feed", { ...options, schedule, challengers: rivals }, series[0]);
  showNameField(fields, true);
  fields.feed.value = (series.length > 1 ? form.get("file").name.replace(/\.[^.]*$/, "") : series[0].name).replaceAll(
    "/",
    "-",
  );
  fields.feed.select();
  onSubmit(settingsForm, () => createFeed(fields.feed.value.trim(), chosenSettings(fields, options), form));
}

async function createFeed(name, options, form) {
  if (!/[^.]/.test(name) || name.includes("/")) throw new Error("Give the feed a name, without a slash.");
  await loadOverview();
  // A PUT would replace that feed's options, and the files would be mixed into its history.
  if (overview.feeds.some((feed) => feed.name === name)) throw new Error(`There is already a feed named ${name}.`);
  const path = feedPath(name);
  await sendJson("PUT", path, options);
  try {
    await call(`${path}/observations/from-file`, { method: "POST", body: form });
  } catch (error) {
    await call(path, { method: "DELETE" }); // so that the name is free for the next try
    throw error;
  }
  $("#reading").hidden = $("#choices").hidden = true;
  await goTo(`${path}/report`);
  atDesk(forecastNow);
}

$("#settings-button").onclick = () => {
  const { name, options, series } = desk.feed;
  const fields = openSettings(`Options of ${name}`, options, series[0]);
  showNameField(fields, false);
  fields.period.focus();
  onSubmit(settingsForm, async () => {
    // What the dialog does not show is read again, in case it has changed since the page was drawn.
    await sendJson("PUT", desk.path, chosenSettings(fields, (await ask(desk.path)).options));
    atDesk(async () => {
      await refreshFeed();
      say("#done", "The options are saved. They hold from the next forecast on.");
    });
  });
};

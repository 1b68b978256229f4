// The file reader's options, which a new upload and a feed's daily files share. `panel` selects their <details>.

// Returns the multipart form with the files, and the options that are filled in.
function filesForm(files, panel) {
  const form = new FormData();
  const postos = files.length > 1 && files.find((file) => /^postos/i.test(file.name));
  for (const file of files) form.append(file === postos ? "postos" : "file", file);
  for (const field of all(`${panel} [name]`)) {
    const values = "repeats" in field.dataset ? field.value.split(";") : [field.value];
    for (const value of values) if (value.trim()) form.append(field.name, value.trim());
  }
  return form;
}

const fileNames = (files) => new Intl.ListFormat("en").format(files.map((file) => file.name));

// Shows why files were refused, or clears that if `error` is null. The options that would settle it move to the front.
function showRefusal(error, alert, panel) {
  say(alert, capitalised(error?.message.replace(/^file: /, "").replaceAll("`", "") ?? ""));
  for (const field of all(`${panel} [name]`)) {
    const named = Boolean(error?.fields?.includes(field.name) || error?.message.match(`\`${field.name}\\b`));
    field.parentElement.classList.toggle("named", named);
    if (named) $(panel).open = true;
  }
}

// Helpers for the document. Whatever comes from a file or a job enters the page as text, never as markup.

const $ = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
const ticked = (selector) => all(`${selector} input:checked`).map((box) => box.value);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const checkbox = (value, checked, ...more) =>
  element("label", {}, element("input", { type: "checkbox", value, checked }), " ", value, ...more);
const badge = (tone, text) => element("span", { className: `badge ${tone}` }, text);
const tableRow = (cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
const listItems = (texts) => texts.map((text) => element("li", {}, text.replaceAll("`", "")));

// Shows a text in an element, or hides the element if the text is empty.
function say(target, text) {
  Object.assign(typeof target === "string" ? $(target) : target, { textContent: text, hidden: !text });
}

// Runs `action` when the form is submitted, one run at a time, and shows what it throws in the form's alert.
function onSubmit(form, action) {
  const alert = form.querySelector("[role=alert]");
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    form.ariaBusy = true;
    say(alert, "");
    try {
      await action(form.elements, event.submitter);
      form.closest("dialog")?.close();
    } catch (error) {
      say(alert, error.message.replaceAll("`", ""));
      alert.scrollIntoView({ block: "nearest" });
    }
    form.ariaBusy = false;
  };
}

// Opens the dialog with its form as new, and returns the form's fields.
function openDialog(selector) {
  const form = $(`${selector} form`);
  form.reset();
  say(form.querySelector("[role=alert]"), "");
  $(selector).showModal();
  return form.elements;
}

function confirmDeletion(subject, consequence, remove) {
  $("#deletion h2").textContent = `Delete ${subject}?`;
  $("#deletion .consequence").textContent = `${consequence} This cannot be undone.`;
  onSubmit($("#deletion form"), remove);
  openDialog("#deletion");
}

// Calls `take` with the files that are chosen in a file input.
function onFilesChosen(input, take) {
  input.onchange = () => {
    const files = [...input.files];
    input.value = ""; // so that the same file, mended, can be chosen again
    if (files.length) take(files);
  };
}

function save(blob, download) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

for (const button of all("dialog [data-close]")) button.onclick = () => button.closest("dialog").close();

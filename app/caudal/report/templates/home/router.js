// Which screen is shown. A report's path follows the # of this page's address, so that it opens with a key too.

const REPORT = /^#(v1\/(forecasts|replays|analyses|feeds)\/[\w.~%!*'()-]+)\/report(?:\?(.*))?$/;
const OVERVIEW_REFRESH_MS = 60_000;
let visits = 0;

async function route() {
  const visit = ++visits;
  const left = () => visit !== visits;
  const [, path, kind, query] = location.hash.match(REPORT) ?? [];
  document.title = "Caudal";
  for (const dialog of all("dialog[open]")) dialog.close();
  for (const part of all("#heading, main")) part.replaceChildren();
  for (const part of all("#waiting, #saving, #failure, #done, #desk, #feed-runs, #job-actions, #unlisted"))
    part.hidden = true;
  Object.assign($("#back"), { href: "#", textContent: "← Back" });
  try {
    if (!path) return await showStart(left);
    display("result");
    scrollTo(0, 0);
    $("#result").focus({ preventScroll: true });
    await loadMethods();
    await (kind === "feeds" ? showFeed : showJob)({ kind, path, query: new URLSearchParams(query) }, left);
  } catch (error) {
    if (left()) return;
    if (path) return showFailure(error);
    display("start");
    say("#unlisted", error.message);
  }
}

// Shows another report, and resolves once it is drawn.
function goTo(report) {
  history.pushState(null, "", `#${report}`);
  return route();
}

async function showStart(left) {
  await Promise.all([loadMethods(), loadOverview()]);
  if (left()) return;
  showOverview();
  display("start");
  await showRuns($("#all-runs"));
}

function showFailure(error) {
  $("#waiting").hidden = true;
  say("#failure", error.message.replaceAll("`", ""));
}

// An overview that is left open stays current, unless someone is moving through it by keyboard.
async function refreshOverview() {
  if ($("#start").hidden || document.hidden || $("#feeds ul").contains(document.activeElement)) return;
  try {
    await loadOverview();
    showOverview();
    say("#unlisted", "");
  } catch (error) {
    say("#unlisted", `This overview is out of date. ${error.message}`);
  }
}

for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault(); // or the browser would leave the page for the file
    for (const zone of all(".drop")) zone.classList.toggle("over", type === "dragover");
    const files = [...event.dataTransfer.files];
    if (type !== "drop" || !files.length || $("dialog[open]")) return;
    if (!$("#start").hidden) takeFiles(files);
    else if ($("#desk").checkVisibility()) sendFiles(files);
  });
}
setInterval(refreshOverview, OVERVIEW_REFRESH_MS);
addEventListener("hashchange", route);
route();

// Reading values off a chart, by pointer, finger or arrow keys. report/marks.py writes each chart's data-readout.

function addReadouts(root) {
  for (const tooltip of root.querySelectorAll(".tip")) tooltip.remove();
  for (const plot of root.querySelectorAll("[data-readout]")) addReadout(plot);
}

// Values are placed in pixels, so they go when the page's width changes.
addEventListener("resize", () => all("[data-readout]").forEach((plot) => plot.onblur()));

function addReadout(plot) {
  const { percents, times, columns } = JSON.parse(plot.dataset.readout);
  const svg = plot.querySelector("svg");
  const cursor = element("div", { className: "cursor", hidden: true });
  const values = element("div", { className: "values", ariaLive: "polite" });
  let position = null;

  function show(index) {
    position = Math.min(Math.max(index, 0), percents.length - 1);
    const lines = columns
      .filter(([, texts]) => texts[position])
      .flatMap(([name, texts]) => [element("span", {}, name), element("b", {}, texts[position])]);
    values.replaceChildren(element("time", {}, times[position]), ...lines);
    const area = svg.getBoundingClientRect();
    const frame = plot.getBoundingClientRect();
    const x = area.left - frame.left + (percents[position] / 100) * area.width;
    Object.assign(cursor.style, { left: `${x}px`, top: `${area.top - frame.top}px`, height: `${area.height}px` });
    cursor.hidden = false;
    // The values stand beside the cursor, on its roomier side, and never leave the chart.
    const beside = percents[position] > 50 ? x - values.offsetWidth - 10 : x + 10;
    values.style.left = `${Math.max(0, Math.min(beside, frame.width - values.offsetWidth))}px`;
  }

  function hide() {
    cursor.hidden = true;
    values.replaceChildren();
  }

  function showNearest(event) {
    const area = svg.getBoundingClientRect();
    const distances = percents.map((percent) => Math.abs(area.left + (percent / 100) * area.width - event.clientX));
    show(distances.indexOf(Math.min(...distances)));
  }

  function move(event) {
    const last = percents.length - 1;
    const stride = event.shiftKey ? 10 : 1;
    const targets = { ArrowLeft: position - stride, ArrowRight: position + stride, Home: 0, End: last };
    if (event.key === "Escape") hide();
    if (!(event.key in targets) || event.altKey) return;
    event.preventDefault();
    show(targets[event.key]);
  }

  plot.append(cursor, values);
  Object.assign(plot, { tabIndex: 0, role: "group", ariaLabel: `${svg.ariaLabel}. Arrow keys read its values.` });
  plot.onpointerdown = plot.onpointermove = showNearest;
  plot.onpointerleave = (event) => event.pointerType === "touch" || hide(); // A lifted finger leaves them shown.
  plot.onfocus = () => show(position ?? Math.max(0, columns[0][1].findIndex(Boolean)));
  plot.onblur = hide;
  plot.onkeydown = move;
}

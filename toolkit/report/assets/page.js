"use strict";
// What every page does: draw its charts, and sort and filter its tables.

function embedded(element) {
  return JSON.parse(element.querySelector("script[type='application/json']").textContent);
}

function plotConfig(buttons) {
  // Naming the buttons leaves out any that would send the chart to a server.
  return { responsive: true, displaylogo: false, showTips: false, modeBarButtons: [buttons] };
}

function sortBy(table, header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const collator = new Intl.Collator(undefined, { numeric: true });
  const numeric = header.classList.contains("number");
  const key = (cell) => (numeric ? Number(cell.dataset.value ?? -Number.MAX_VALUE) : cell.textContent);
  const keyed = [...table.tBodies[0].rows].map((row) => [key(row.cells[header.cellIndex]), row]);
  keyed.sort(([a], [b]) => sign * (numeric ? a - b : collator.compare(a, b)));
  table.tBodies[0].replaceChildren(...keyed.map(([, row]) => row));
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

// Without case or accents, so that "malaga" finds "Málaga".
function folded(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
}

function filterBy(table, text) {
  const wanted = folded(text);
  for (const row of table.tBodies[0].rows) {
    row.hidden = ![...row.cells].some((cell) => folded(cell.textContent).includes(wanted));
  }
}

for (const chart of document.querySelectorAll(".chart")) {
  const { traces, layout } = embedded(chart);
  Plotly.newPlot(chart.firstElementChild, traces, layout, plotConfig(["autoScale2d", "resetScale2d"]));
}

for (const frame of document.querySelectorAll(".table")) {
  const table = frame.querySelector("table");
  for (const header of table.tHead.rows[0].cells) header.addEventListener("click", () => sortBy(table, header));
  frame.querySelector("input")?.addEventListener("input", (event) => filterBy(table, event.target.value));
}

// Paper is narrower than the screen that the charts were drawn for.
matchMedia("print").addEventListener("change", () => {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(plot, { autosize: true });
});

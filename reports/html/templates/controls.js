"use strict";

const target = document.getElementById("target");
const dataset = document.getElementById("dataset");
const solvers = document.getElementById("solvers");
const boxes = [...solvers.querySelectorAll("input")];

// One style sheet does all the hiding, which stays quick on a page of many thousands of rows.
// Its selectors hold only numbers and keys that the report made, never a user's text.
function filter() {
  const off = boxes.filter((box) => !box.checked);
  const keys = off.map((box) => box.value);
  const hidden = [`[data-target]:not([data-target="${target.value}"])`, ...keys.map((key) => `.${key}`)];
  if (dataset.value) hidden.push(`[data-dataset]:not([data-dataset~="${dataset.value}"])`);
  document.getElementById("filter").textContent = `${hidden.join(",")} { display: none; }`;
  for (const row of document.querySelectorAll("[data-solvers]")) {
    row.hidden = row.dataset.solvers.trim().split(" ").every((key) => keys.includes(key));
  }
  describe(off.map((box) => box.parentElement.textContent.trim()));
}

// Said in words, so that a print or a screenshot shows what it leaves out.
function describe(hiddenSolvers) {
  const words = [];
  if (dataset.value) {
    const link = document.createElement("a");
    link.href = `#dataset-${dataset.value}`;
    link.textContent = dataset.selectedOptions[0].textContent;
    words.push("Showing ", link, ". The verdict, leaderboard and profiles still cover every dataset. ");
  }
  if (hiddenSolvers.length) words.push(`Hidden, but still ranked: ${hiddenSolvers.join(", ")}.`);
  document.getElementById("showing").replaceChildren(...words);
}

const SECONDS = { "\u00b5s": 1e-6, ms: 1e-3 };

// The first number in a cell, such as "=2", "3/4", "1e-6" or "12 ms to 1.5 s". NaN if it has none.
function numberIn(text) {
  const found = /^[=\u2264]?(-?[\d.]+(?:e[+-]?\d+)?)(?: (\u00b5s|ms))?/.exec(text);
  return found ? Number(found[1]) * (SECONDS[found[2]] ?? 1) : NaN;
}

const collator = new Intl.Collator("en", { numeric: true });

function sortBy(head) {
  const sign = head.ariaSort === "ascending" ? -1 : 1;
  for (const other of head.parentElement.cells) other.removeAttribute("aria-sort");
  head.ariaSort = sign > 0 ? "ascending" : "descending";
  const text = (row) => row.cells[head.cellIndex].textContent.trim();
  const compare = head.classList.contains("words")
    ? (a, b) => sign * collator.compare(text(a), text(b))
    : (a, b) => {
        const [x, y] = [numberIn(text(a)), numberIn(text(b))];
        // Cells without a number stay last in either direction.
        return Number.isNaN(x) - Number.isNaN(y) || sign * (x - y) || 0;
      };
  // Rows stay under their own subheading, because times compare only within a problem.
  const body = head.closest("table").tBodies[0];
  const groups = [[]];
  for (const row of body.rows) {
    if (row.classList.contains("group")) groups.push([row], []);
    else groups.at(-1).push(row);
  }
  for (const group of groups) body.append(...group.sort(compare));
}

for (const head of document.querySelectorAll("table:not(.map) thead th")) {
  const button = document.createElement("button");
  button.type = "button";
  button.append(...head.childNodes);
  button.addEventListener("click", () => sortBy(head));
  head.append(button);
}

document.getElementById("controls").addEventListener("change", filter);
document.addEventListener("click", (event) => {
  if (!solvers.contains(event.target)) solvers.open = false;
});
solvers.addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  solvers.open = false;
  solvers.querySelector("summary").focus();
});
filter();

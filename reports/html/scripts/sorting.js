// A click on a column's heading sorts its table.

const SECONDS = { "\u00b5s": 1e-6, ms: 1e-3 };
const collator = new Intl.Collator("en", { numeric: true });

const firstOrder = new Map([...document.querySelectorAll("tbody tr")].map((row, i) => [row, i]));

function inFirstOrder(a, b) {
  return firstOrder.get(a) - firstOrder.get(b);
}

// The first number in a cell, such as "=2", "3/4", "1e-6" or "12 ms to 1.5 s". NaN if it has none.
function numberIn(text) {
  const found = /^[=\u2264]?(-?[\d.]+(?:e[+-]?\d+)?)(?: (\u00b5s|ms))?/.exec(text);
  return found ? Number(found[1]) * (SECONDS[found[2]] ?? 1) : NaN;
}

function sortingOf(region) {
  const head = region.querySelector("[aria-sort]");
  return head && { column: head.cellIndex, sign: head.ariaSort === "ascending" ? 1 : -1 };
}

function sortTable(region, { column, sign }) {
  const table = region.querySelector("table");
  const heads = table.tHead.rows[0].cells;
  for (const head of heads) head.removeAttribute("aria-sort");
  heads[column].ariaSort = sign > 0 ? "ascending" : "descending";
  const text = (row) => row.cells[column].textContent.trim();
  const byValue = (a, b) => {
    // The places don't say where in a tie a row stood, and some rows have none.
    if (heads[column].textContent === "#") return sign * inFirstOrder(a, b);
    if (heads[column].classList.contains("words")) return sign * collator.compare(text(a), text(b));
    const [x, y] = [numberIn(text(a)), numberIn(text(b))];
    // Cells without a number stay last in either direction.
    return Number.isNaN(x) - Number.isNaN(y) || sign * (x - y);
  };
  const compare = (a, b) => byValue(a, b) || inFirstOrder(a, b);
  // Rows stay under their own subheading, because times compare only within a problem.
  const body = table.tBodies[0];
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
  button.addEventListener("click", () => {
    const region = head.closest(".scroll");
    sortTable(region, { column: head.cellIndex, sign: head.ariaSort === "ascending" ? -1 : 1 });
    markScrolling([region]);
  });
  head.append(button);
}

// Shows what the choice asks for. Markup joins in by these marks:
//
//   data-target="0.001 1e-06"  shown at any of these targets
//   data-dataset="1 2"         shown for any of these datasets, and for all
//   data-board="1"             the leaderboard, profiles and costs of one dataset, or of "all"
//   class="solver-3"           a row, curve or label of one solver, hidden with it
//   data-solvers="solver-3 …"  shown while one of these is, or `data-least` of them
//   data-stand-ins='[…]'       the best variants that may stand for others within it: [key, others, mark]
//   data-needs="figure"        shown while something within it that fits this selector is
//   class="otherwise"          shown while the element before it is not
//   class="if-hiding"          shown while a solver is hidden, and so for "if-folded"

let leftOut = "[hidden]";

function isShown(element) {
  return !element.closest(leftOut);
}

// One style sheet does most of the hiding, which stays quick on a page of many thousands of rows.
// Its selectors hold only numbers and keys that the report made, never a user's text.
function filter({ target, dataset, hidden, fold }) {
  const board = document.querySelector(`[data-board="${dataset}"]`) ? dataset : "all";
  const folded = new Set();
  for (const group of document.querySelectorAll("[data-stand-ins]")) {
    const standIns = JSON.parse(group.dataset.standIns).filter(([key]) => fold && !hidden.has(key));
    const others = standIns.flatMap(([, keys]) => keysIn(keys)).filter((key) => !hidden.has(key));
    group.dataset.folded = others.join(" ");
    for (const each of group.querySelectorAll(".legend li, tr")) {
      const mark = standIns.find(([key]) => each.classList.contains(key))?.[2];
      if (mark) each.dataset.mark = mark;
      else delete each.dataset.mark;
    }
    if (group.matches(`[data-target="${target}"] [data-board="${board}"] .ranking`)) others.forEach((key) => folded.add(key));
  }
  const selectors = [
    "[hidden]",
    `[data-target]:not([data-target~="${target}"])`,
    `[data-board]:not([data-board="${board}"])`,
    ...(dataset ? [`[data-dataset]:not([data-dataset~="${dataset}"])`] : []),
    ...[...hidden].map((key) => `.${key}`),
    ...(fold ? solverBoxes.map(({ value }) => `[data-folded~="${value}"] .${value}`) : []),
  ];
  leftOut = selectors.join(",");
  document.getElementById("filter").textContent = `${leftOut} { display: none !important; }`;

  for (const element of document.querySelectorAll("[data-solvers]")) {
    const foldedHere = keysIn(element.closest("[data-folded]")?.dataset.folded ?? "");
    const shown = keysIn(element.dataset.solvers).filter((key) => !hidden.has(key) && !foldedHere.includes(key));
    element.hidden = shown.length < Number(element.dataset.least ?? 1);
  }
  const holders = [...document.querySelectorAll("[data-needs]")];
  for (const holder of holders) holder.hidden = false;
  for (const each of document.querySelectorAll("#leaderboard [data-board]")) if (isShown(each)) showCallOfHighest(each);
  for (const holder of holders.reverse()) holder.hidden = ![...holder.querySelectorAll(holder.dataset.needs)].some(isShown);

  document.body.classList.toggle("hiding", hidden.size > 0);
  document.body.classList.toggle("folded", folded.size > 0);
  return folded;
}

function keysIn(list) {
  return list.split(" ").filter(Boolean);
}

// Said in words, so that a print or a screenshot shows what it leaves out.
function describe({ dataset, hidden, fold }, folded, unknown) {
  const names = (isHidden) =>
    solverBoxes
      .filter((box) => hidden.has(box.value) === isHidden)
      .map((box) => box.parentElement.querySelector(".name").textContent)
      .join(", ");
  const words = unknown.length ? [`This report has no ${unknown.join(", and no ")}. `] : [];
  if (dataset) {
    const link = document.createElement("a");
    link.href = `#dataset-${dataset}`;
    const pieces = datasetMenu.selectedOptions[0].dataset.name.split(/(?<=,)/);
    link.append(...pieces.flatMap((piece) => [piece, document.createElement("wbr")]));
    words.push("Showing ", link, ". ");
  }
  if (hidden.size === solverBoxes.length) words.push("Every solver is hidden, but still ranked.");
  else if (2 * hidden.size > solverBoxes.length) words.push(`Only ${names(false)}. The rest are hidden, but still ranked.`);
  else if (hidden.size) words.push(`Hidden, but still ranked: ${names(true)}.`);
  document.getElementById("showing").replaceChildren(...words);

  const drawn = solverBoxes.length - hidden.size - folded.size;
  document.getElementById("solver-count").textContent = `${drawn}/${solverBoxes.length}`;
  for (const box of solverBoxes) box.parentElement.classList.toggle("is-folded", folded.has(box.value));
  if (foldBox) foldBox.checked = fold;
  for (const link of document.querySelectorAll("nav a")) link.hidden = document.querySelector(link.hash).hidden;
  const failures = [...document.querySelectorAll("#failures .failure")].filter(isShown);
  document.getElementById("failure-count").textContent = failures.length;
}

// Shows what the choice asks for. Markup joins in by these marks:
//
//   data-target="0.001 1e-06"  shown at any of these targets
//   data-dataset="1 2"         shown for any of these datasets, and for all
//   data-board="1"             the leaderboard, profiles and costs of one dataset, or of "all"
//   class="solver-3"           a row, curve or label of one solver, hidden with it
//   data-solvers="solver-3 …"  shown while one of these is, or `data-least` of them
//   class="folds"              within it, a plugin's best variant may stand for the others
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
  const standIns = [...document.querySelectorAll(`[data-target="${target}"] [data-board="${board}"] [data-others]`)]
    .filter((row) => fold && !hidden.has(row.dataset.key));
  const folded = new Set(standIns.flatMap((row) => keysIn(row.dataset.others)).filter((key) => !hidden.has(key)));
  const selectors = [
    "[hidden]",
    `[data-target]:not([data-target~="${target}"])`,
    `[data-board]:not([data-board="${board}"])`,
    ...(dataset ? [`[data-dataset]:not([data-dataset~="${dataset}"])`] : []),
    ...[...hidden].map((key) => `.${key}`),
    ...[...folded].map((key) => `.folds .${key}`),
  ];
  leftOut = selectors.join(",");
  const marks = standIns
    .filter((row) => row.dataset.mark)
    .map(({ dataset: { key, mark } }) => `.folds .legend .${key} button::after { content: " (${mark})"; }`);
  document.getElementById("filter").textContent = [`${leftOut} { display: none !important; }`, ...marks].join("\n");

  for (const row of document.querySelectorAll("[data-others]")) row.classList.toggle("stands-in", standIns.includes(row));
  for (const element of document.querySelectorAll("[data-solvers]")) {
    const folds = element.closest(".folds");
    const shown = keysIn(element.dataset.solvers).filter((key) => !hidden.has(key) && !(folds && folded.has(key)));
    element.hidden = shown.length < Number(element.dataset.least ?? 1);
  }
  for (const each of document.querySelectorAll("[data-board-contest]")) if (isShown(each)) showBestShown(each, hidden, folded);
  const holders = [...document.querySelectorAll("[data-needs]")];
  for (const holder of holders) holder.hidden = false;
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
    link.textContent = datasetMenu.selectedOptions[0].textContent;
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

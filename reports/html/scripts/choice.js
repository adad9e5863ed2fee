// What the reader chose to see, as the controls and the address hold it.

const targetMenu = document.getElementById("target");
const datasetMenu = document.getElementById("dataset");
const solverMenu = document.getElementById("solvers");
const solverBoxes = [...solverMenu.querySelectorAll(".choices input")];
const foldBox = document.getElementById("fold");

// "best" or "all" once the reader has said which variants to see. Until then their number decides.
let variants = null;

// `dataset` is a number, or "" for all. `hidden` has keys such as "solver-3".
function currentChoice() {
  const hidden = new Set(solverBoxes.filter((box) => !box.checked).map((box) => box.value));
  const many = solverBoxes.length - hidden.size > Number(foldBox?.dataset.above ?? Infinity);
  return {
    target: targetMenu.value,
    dataset: datasetMenu.value,
    hidden,
    fold: variants ? variants === "best" : many,
  };
}

// The address has names and not keys, so that a link outlives a report that is written again with more in it.
function writeAddress() {
  const query = new URLSearchParams({ target: targetMenu.selectedOptions[0].dataset.name });
  if (datasetMenu.value) query.set("dataset", datasetMenu.selectedOptions[0].dataset.name);
  const on = solverBoxes.filter((box) => box.checked);
  const off = solverBoxes.filter((box) => !box.checked);
  const [word, boxes] = on.length && on.length < off.length ? ["only", on] : ["hide", off];
  for (const box of boxes) query.append(word, box.dataset.name);
  if (variants) query.set("variants", variants);
  const folder = new URLSearchParams(location.search).get("folder");
  if (folder) query.set("folder", folder);
  history.replaceState(null, "", `?${query}${location.hash}`);
}

// Sets the controls, and returns whatever the address names that this report lacks.
function readAddress() {
  const query = new URLSearchParams(location.search);
  const unknown = [];
  const pick = (menu, matches) => {
    const name = query.get(menu.id);
    const found = name === null ? null : [...menu.options].find((option) => matches(option, name));
    if (found === undefined) unknown.push(`${menu.id} ${name}`);
    (found ?? menu.querySelector("[selected]")).selected = true;
  };
  pick(targetMenu, (option, name) => Number(option.value) === Number(name));
  pick(datasetMenu, (option, name) => option.dataset.name === name);
  const names = solverBoxes.map((box) => box.dataset.name);
  const known = (word) => {
    for (const name of query.getAll(word)) if (!names.includes(name)) unknown.push(`solver ${name}`);
    return query.getAll(word).filter((name) => names.includes(name));
  };
  const [only, hide] = [known("only"), known("hide")];
  for (const box of solverBoxes) {
    box.checked = (!only.length || only.includes(box.dataset.name)) && !hide.includes(box.dataset.name);
  }
  variants = ["best", "all"].includes(query.get("variants")) ? query.get("variants") : null;
  return unknown;
}

function setUpControls(changed) {
  document.getElementById("controls").addEventListener("change", (event) => {
    if (event.target === foldBox) variants = foldBox.checked ? "best" : "all";
    changed();
  });
  document.addEventListener("click", (event) => {
    if (!solverMenu.contains(event.target)) solverMenu.open = false;
    const button = event.target.closest("[data-show], [data-variants]");
    if (!button) return;
    const { show } = button.dataset;
    if (show) for (const box of solverBoxes) box.checked = show === "all" || show === box.value;
    variants = button.dataset.variants ?? variants;
    changed();
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || !solverMenu.open) return;
    solverMenu.open = false;
    solverMenu.querySelector("summary").focus({ preventScroll: true });
  });
  solverMenu.addEventListener("focusout", (event) => {
    if (event.relatedTarget && !solverMenu.contains(event.relatedTarget)) solverMenu.open = false;
  });
}

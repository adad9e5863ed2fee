// Picking out one solver's curves, and enlarging a figure.

const SOLVER = '[class^="solver-"]';
const enlarged = document.getElementById("enlarged");

// A group is some figures and their legend. Without a key, it goes back to the solver that was clicked, if any.
function pickOut(group, key) {
  const pinned = group.querySelector('.legend [aria-pressed="true"]')?.closest(SOLVER);
  key ??= pinned && isShown(pinned) ? pinned.classList[0] : null;
  for (const element of group.querySelectorAll(SOLVER)) {
    element.classList.toggle("picked", element.classList[0] === key);
    element.classList.toggle("faded", Boolean(key) && element.classList[0] !== key);
  }
  const name = key ? nameOf(key).textContent : "";
  for (const figure of group.querySelectorAll("figure")) {
    figure.querySelector(".picked-name").textContent = figure.querySelector(".picked") ? name : "";
  }
}

// A line is too thin to point at, so each gets a wide and unseen copy, under all the real ones.
function widenCurves(figure) {
  const curves = [...figure.querySelectorAll(`svg ${SOLVER}`)];
  if (!curves.length || figure.querySelector(".handle")) return;
  for (const curve of curves) {
    const handle = curve.cloneNode(false);
    handle.classList.add("handle");
    handle.append(...[...curve.querySelectorAll(":scope > path")].map((path) => path.cloneNode()));
    curves[0].before(handle);
  }
}

function enlarge(figure) {
  const legend = figure.closest(".figures").querySelector(".legend").cloneNode(true);
  const copy = figure.cloneNode(true);
  // The copy refers to the markers and clip paths of the original.
  for (const definitions of copy.querySelectorAll("defs")) definitions.remove();
  copy.querySelector(".enlarge").remove();
  for (const item of [...legend.children]) if (!copy.querySelector(`.${item.classList[0]}`)) item.remove();
  const group = enlarged.querySelector(".figures");
  group.dataset.folded = figure.closest(".figures").dataset.folded ?? "";
  group.replaceChildren(legend, copy);
  const dataset = figure.closest(".dataset, .family")?.querySelector("h3");
  enlarged.querySelector("h2").textContent = dataset?.textContent ?? figure.closest("section").querySelector("h2").innerText;
  enlarged.showModal();
  pickOut(group);
}

function unpickHidden() {
  for (const group of document.querySelectorAll(".figures:has(.picked)")) pickOut(group);
}

for (const item of document.querySelectorAll(".legend li")) {
  const button = Object.assign(document.createElement("button"), { type: "button", ariaPressed: "false" });
  button.append(...item.childNodes);
  item.append(button);
}
for (const figure of document.querySelectorAll("figure")) {
  const caption = figure.querySelector("figcaption");
  const button = Object.assign(document.createElement("button"), { type: "button", className: "enlarge action" });
  button.textContent = "Enlarge";
  button.ariaLabel = `Enlarge: ${caption.textContent}`;
  button.addEventListener("click", () => enlarge(figure));
  caption.append(button);
  figure.append(Object.assign(document.createElement("span"), { className: "picked-name" }));
}

for (const group of document.querySelectorAll(".figures")) {
  const follow = (event) => {
    const figure = event.target.closest("figure");
    if (figure) widenCurves(figure);
    pickOut(group, event.target.closest(SOLVER)?.classList[0]);
  };
  group.addEventListener("pointerover", follow);
  group.addEventListener("focusin", follow);
  group.addEventListener("pointerleave", () => pickOut(group));
  group.addEventListener("focusout", () => pickOut(group));
  // A click keeps the solver picked out, which is the only way on a touch screen.
  group.addEventListener("click", (event) => {
    const key = event.target.closest(SOLVER)?.classList[0];
    if (!key) return;
    for (const button of group.querySelectorAll(".legend button")) {
      button.ariaPressed = String(button.parentElement.classList[0] === key && button.ariaPressed !== "true");
    }
    pickOut(group);
  });
}

enlarged.addEventListener("click", (event) => {
  if (event.target === enlarged || event.target.matches(".close")) enlarged.close();
});
enlarged.addEventListener("close", () => enlarged.querySelector(".figures").replaceChildren());

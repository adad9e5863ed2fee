// Keeps the reader's place, open tables and sorting through a change of the choice, and the place in a link.
//
// Each target and dataset has its own copy of a table or figure. Copies have the same path, which is their
// `data-place` and those of the elements around them.

const parts = [...document.querySelectorAll("[data-place]")].map((element) => {
  const names = [];
  for (let at = element; at; at = at.parentElement.closest("[data-place]")) names.unshift(at.dataset.place);
  const path = names.join("/");
  return { element, path, key: `${element.closest("section[id], .family")?.id}/${path}` };
});
const lastStates = new Map();
const bar = document.getElementById("bar");

function keepingPlace(change) {
  const before = new Set(parts.filter((part) => isShown(part.element)));
  const anchors = anchorsAmong([...before]);
  for (const part of before) lastStates.set(part.key, stateOf(part.element));

  change();

  const after = parts.filter((part) => isShown(part.element));
  const gone = [...before].filter((part) => !isShown(part.element));
  const stillThere = new Set(after.map((part) => part.key));
  // From one dataset to another, the new one takes over from the old.
  const takenOver = new Map(gone.filter((part) => !stillThere.has(part.key)).map((part) => [part.path, part.key]));
  for (const part of after) {
    const state = lastStates.get(before.has(part) ? part.key : (takenOver.get(part.path) ?? part.key));
    if (state) restore(part.element, state);
  }
  markScrolling();
  returnTo(anchors, after);
}

function stateOf(element) {
  return { open: element.open, sorting: element.matches(".scroll") ? sortingOf(element) : null };
}

function restore(element, { open, sorting }) {
  if (element.matches("details")) element.open = open;
  if (sorting) sortTable(element, sorting);
}

// What is under the bar, and then the parts around that, each with its height in the window.
function anchorsAmong(shown) {
  const { top: barTop, bottom: line } = bar.getBoundingClientRect();
  if (barTop > 0) return [];
  const top = (part) => part.element.getBoundingClientRect().top;
  const inner = shown.findLast((part) => part.element.checkVisibility() && top(part) <= line + 24);
  const around = shown.filter((part) => part.element.contains(inner?.element ?? null));
  return around.reverse().map((part) => ({ ...part, top: top(part) }));
}

function returnTo(anchors, shown) {
  const line = bar.offsetHeight;
  const visible = shown.filter((part) => part.element.checkVisibility());
  for (const anchor of anchors) {
    const copy = visible.find((part) => part.key === anchor.key) ?? visible.find((part) => part.path === anchor.path);
    if (!copy) continue;
    const { top, height } = copy.element.getBoundingClientRect();
    const isRow = copy.element.matches("tr");
    // A part that has shrunk, or has lost what was being read, is shown from its start.
    const stays = anchor === anchors[0] && (isRow || anchor.top + height > line - 40);
    return scrollBy(0, top - (stays ? anchor.top : line));
  }
}

function writePlace() {
  const [inner] = anchorsAmong(parts.filter((part) => part.element.checkVisibility()));
  const hash = inner ? `#${encodeURI(inner.key)}` : "";
  history.replaceState(null, "", `${location.pathname}${location.search}${hash}`);
}

// The address has the key of a part, or the id of a section. The browser's own jump comes before the filter.
function goToPlace() {
  const hash = location.hash.slice(1);
  const part = parts.find((each) => encodeURI(each.key) === hash && isShown(each.element));
  const element = part?.element ?? document.getElementById(hash.split("/")[0]);
  if (!element) return scrollTo(0, 0);
  for (let at = element.parentElement; at; at = at.parentElement) if (at.matches("details")) at.open = true;
  markScrolling();
  scrollBy(0, element.getBoundingClientRect().top - bar.offsetHeight);
}

let placeTimer;
function writePlaceSoon() {
  clearTimeout(placeTimer);
  placeTimer = setTimeout(writePlace, 150);
}

// What sticks under the bar, and a link that jumps, both need its height.
new ResizeObserver(() => document.documentElement.style.setProperty("--bar", `${bar.offsetHeight}px`)).observe(bar);

// A table that is wider than the window says so, and shows each column whole or not at all:
// 122 with its last digit out of view would read as 12.

const regions = [...document.querySelectorAll(".scroll")];

function measureColumns(region) {
  const heads = [...region.querySelectorAll("thead th")].filter((head) => !head.hidden);
  const names = heads.find((head) => getComputedStyle(head).position === "sticky");
  const { left, right } = region.getBoundingClientRect();
  const namesEnd = names?.getBoundingClientRect().right ?? left;
  const room = right - left - (names?.offsetWidth ?? 0);
  const cut = [];
  let [before, beyond] = [0, 0];
  for (const head of heads.filter((each) => each !== names)) {
    const box = head.getBoundingClientRect();
    const isBefore = box.left < (head.cellIndex > names?.cellIndex ? namesEnd : left) - 1;
    const isBeyond = box.right > right + 1;
    before += isBefore;
    beyond += isBeyond;
    // A column that can never be whole is better seen in part.
    if ((isBefore || isBeyond) && box.width <= room) cut.push(head.cellIndex + 1);
  }
  return { region, cut, before, beyond, width: right - left, names: names?.offsetWidth ?? 0 };
}

// All are measured before any is changed, so that the page is laid out once.
function markScrolling(some = regions) {
  for (const { region, cut, before, beyond, width, names } of some.filter((each) => each.checkVisibility()).map(measureColumns)) {
    region.dataset.cut = cut.join(" ");
    region.classList.toggle("more-beyond", beyond > 0);
    region.classList.toggle("more-before", before > 0);
    region.style.setProperty("--width", `${width}px`);
    region.style.scrollPaddingLeft = `${names}px`;
    const more = before + beyond;
    const words = `${before ? "\u2190 " : ""}Scroll for ${more} more column${more > 1 ? "s" : ""}${beyond ? " \u2192" : ""}`;
    region.previousElementSibling.textContent = more ? words : "";
  }
}

for (const region of regions) {
  region.before(Object.assign(document.createElement("p"), { className: "scroll-hint", ariaHidden: "true" }));
  region.addEventListener("scroll", () => markScrolling([region]));
}
addEventListener("resize", () => markScrolling());
document.addEventListener("toggle", (event) => markScrolling(regions.filter((each) => event.target.contains(each))), true);

const mostColumns = Math.max(...regions.map((region) => region.querySelectorAll("thead th").length));
const cutCells = Array.from({ length: mostColumns }, (_, i) => `[data-cut~="${i + 1}"] tr:not(.group) > :nth-child(${i + 1})`);
document.getElementById("cut").textContent = `@media screen { ${cutCells.join(",")} { opacity: 0; } }`;

// The winners among the solvers that are shown. Nothing is ranked here: winners.py has set each pair side by side.

const contests = JSON.parse(document.getElementById("contests").textContent);
const amongAll = new Map();

function showWinners({ hidden }) {
  for (const element of document.querySelectorAll("[data-contest]")) {
    if (!isShown(element)) continue;
    if (!amongAll.has(element)) amongAll.set(element, element.cloneNode(true));
    const original = amongAll.get(element).cloneNode(true);
    element.style.cssText = original.style.cssText;
    element.replaceChildren(...original.childNodes);
    const contest = contests[element.dataset.contest];
    if (hidden.size && contest.solvers.length) {
      (element.matches("td") ? fillMapCell : fillProblemRow)(element, firstTwo(contest, hidden));
    }
  }
}

// Where the leader is hidden, the call is that of the highest row that is shown.
function showCallOfHighest(board) {
  const advice = board.querySelector(".among-shown");
  if (!advice) return;
  const ranked = [...board.querySelectorAll("tr[data-call]")].sort(inFirstOrder);
  const highest = ranked.find(isShown);
  const advised = [...board.querySelectorAll(".many-fits .advice:not(.among-shown)")].some(isShown);
  advice.hidden = advised || !highest?.dataset.call;
  if (advice.hidden) return;
  advice.querySelector("h3").replaceChildren("For many fits, of those shown: ", nameOf(highest.classList[0]));
  advice.querySelector("p").textContent = `Its place on the leaderboard is ${highest.cells[0].textContent}.`;
  advice.querySelector("code").textContent = highest.dataset.call;
}

function firstTwo({ solvers, times, leads: joined }, hidden) {
  const leads = joined.map((row) => row.split(","));
  const shown = [...solvers.keys()].filter((i) => !hidden.has(solvers[i]));
  const [first, second] = shown.sort((i, j) => (leads[i][j] ? -1 : 1));
  const lead = second === undefined ? "" : leads[first][second];
  // As on a leaderboard, a solver joins the tie only if it is like every solver in it.
  const end = shown.findIndex((j, k) => shown.slice(0, k).some((i) => !leads[i][j].startsWith("=")));
  return {
    first: solvers[first],
    second: solvers[second],
    time: times[first],
    lead: lead.replace(/^=?([\d.]+)$/, "$1\u00d7"),
    tied: shown.slice(1, end < 0 ? undefined : end).map((i) => nameOf(solvers[i]).textContent),
    hiddenWinner: hidden.has(solvers[0]) ? solvers[0] : null,
  };
}

function boxOf(key) {
  return solverBoxes.find((box) => box.value === key);
}

function nameOf(key) {
  return boxOf(key).parentElement.querySelector(".name").cloneNode(true);
}

function small(text) {
  return Object.assign(document.createElement("small"), { textContent: text });
}

function amongAllNote(hiddenWinner) {
  return hiddenWinner ? [small(`of all: ${nameOf(hiddenWinner).textContent}`)] : [];
}

function fillMapCell(cell, { first, second, lead, tied, hiddenWinner }) {
  cell.style.cssText = "";
  if (!first) return cell.replaceChildren(small("nobody shown"), ...amongAllNote(hiddenWinner));
  // A lead is a multiple, or words where the first solved more seeds.
  const margin = parseFloat(lead);
  const other = second && nameOf(second).textContent;
  const equals = tied.slice(0, 3).join(", ") + (tied.length > 3 ? ` and ${tied.length - 3} more` : "");
  const note = !second ? "alone" : equals ? `tied with ${equals}` : margin ? `${lead} over ${other}` : lead;
  cell.style.setProperty("--colour", boxOf(first).dataset.colour);
  cell.style.setProperty("--strength", equals ? 0 : margin ? Math.min(1, Math.log(margin) / Math.log(4)) : 1);
  cell.replaceChildren(nameOf(first), small(note), ...amongAllNote(hiddenWinner));
}

function fillProblemRow(row, { first, second, time, lead, tied, hiddenWinner }) {
  const [, fastest, seconds, next, behind] = row.cells;
  fastest.replaceChildren(first ? nameOf(first) : "nobody shown", tied.length ? " (tied)" : "", ...amongAllNote(hiddenWinner));
  seconds.textContent = time ?? "-";
  next.replaceChildren(second ? nameOf(second) : "-");
  behind.textContent = lead || "-";
}

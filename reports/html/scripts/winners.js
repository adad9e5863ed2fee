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

// A verdict on the solvers shown if either of the first two is hidden, and the call of their best if the leader is.
function showBestShown(board, hidden, folded) {
  const contest = contests[board.dataset.boardContest];
  const { first, second, lead, tied, hiddenWinner } = firstTwo(contest, new Set([...hidden, ...folded]));
  const [verdict, advice] = board.querySelectorAll(".among-shown");
  const [best, next] = [first, second].map((key) => key && nameOf(key).textContent);
  verdict.hidden = !contest.solvers.slice(0, 2).some((key) => hidden.has(key));
  if (!first) verdict.textContent = "No solver that is shown is ranked here.";
  else if (!second) verdict.textContent = `Of the solvers shown, only ${best} is ranked here.`;
  else if (tied) verdict.textContent = `Of the solvers shown, ${best} and ${next} lead, and can't be told apart.`;
  else if (parseFloat(lead)) verdict.textContent = `Of the solvers shown, ${best} leads: ${lead} as fast as ${next}.`;
  else verdict.textContent = `Of the solvers shown, ${best} leads ${next}: it ${lead}.`;
  if (!advice) return;
  advice.hidden = !(hiddenWinner && contest.calls[first]);
  if (advice.hidden) return;
  advice.querySelector("h3").replaceChildren("For many fits, of those shown: ", nameOf(first));
  advice.querySelector("code").textContent = contest.calls[first];
}

function firstTwo({ solvers, times, leads: joined }, hidden) {
  const leads = joined.map((row) => row.split(","));
  const shown = [...solvers.keys()].filter((i) => !hidden.has(solvers[i]));
  const [first, second] = shown.sort((i, j) => (leads[i][j] ? -1 : 1));
  const lead = second === undefined ? "" : leads[first][second];
  return {
    first: solvers[first],
    second: solvers[second],
    time: times[first],
    lead: lead.replace(/^=?([\d.]+)$/, "$1\u00d7"),
    tied: lead.startsWith("="),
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
  const note = !second ? "alone" : tied ? `tied with ${other}` : margin ? `${lead} over ${other}` : lead;
  cell.style.setProperty("--colour", boxOf(first).dataset.colour);
  cell.style.setProperty("--strength", tied ? 0 : margin ? Math.min(1, Math.log(margin) / Math.log(4)) : 1);
  cell.replaceChildren(nameOf(first), small(note), ...amongAllNote(hiddenWinner));
}

function fillProblemRow(row, { first, second, time, lead, tied, hiddenWinner }) {
  const [, fastest, seconds, next, behind] = row.cells;
  fastest.replaceChildren(first ? nameOf(first) : "nobody shown", tied ? " (tied)" : "", ...amongAllNote(hiddenWinner));
  seconds.textContent = time ?? "-";
  next.replaceChildren(second ? nameOf(second) : "-");
  behind.textContent = lead || "-";
}

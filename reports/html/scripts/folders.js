// Puts the report of the folder that the address names in the overview's place. That runs its own script.

const report = document.getElementById(`folder-${new URLSearchParams(location.search).get("folder")}`);
if (report) {
  document.title = report.content.querySelector("h1").textContent;
  document.body.replaceChildren(document.importNode(report.content, true));
} else {
  markScrolling();
}

// A Copy button on each call, and on the command that repeats the run.

for (const block of document.querySelectorAll(".advice pre, #method pre")) {
  const button = Object.assign(document.createElement("button"), { type: "button", className: "copy action" });
  button.textContent = "Copy";
  button.ariaLive = "polite";
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(block.textContent);
      button.textContent = "Copied";
    } catch {
      // A page that is served without HTTPS has no clipboard.
      getSelection().selectAllChildren(block);
      button.textContent = "Selected: copy it";
    }
    setTimeout(() => (button.textContent = "Copy"), 2500);
  });
  const holder = Object.assign(document.createElement("div"), { className: "copyable" });
  block.before(holder);
  holder.append(button, block);
}

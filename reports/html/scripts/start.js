// Shows what the address asks for, and then follows the controls.

function show(unknown = []) {
  const choice = currentChoice();
  describe(choice, filter(choice), unknown);
  showWinners(choice);
  unpickHidden();
}

function showAddress() {
  show(readAddress());
  markScrolling();
  goToPlace();
}

history.scrollRestoration = "manual";
document.body.classList.add("scripted");
showAddress();
addEventListener("popstate", showAddress);
addEventListener("scroll", writePlaceSoon);
setUpControls(() => {
  keepingPlace(show);
  writeAddress();
  writePlaceSoon();
});

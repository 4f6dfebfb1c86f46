// Open the folds round the place that a link leads to. If that place is a cell, open its code too.
function openTarget(hash) {
  const target = hash && document.getElementById(decodeURIComponent(hash.slice(1)));
  if (!target) return;
  const folds = target.matches("div.cell") ? [...target.querySelectorAll("details")] : [];
  for (let fold = target; (fold = fold.parentElement?.closest("details")); ) folds.push(fold);
  const shut = folds.filter((fold) => !fold.open);
  for (const fold of shut) fold.open = true;
  if (shut.length) target.scrollIntoView();
}

addEventListener("DOMContentLoaded", () => openTarget(location.hash));
addEventListener("hashchange", () => openTarget(location.hash));
// A second click on one link changes no hash, but the reader may have shut the fold since the first.
addEventListener("click", (event) => {
  if (event.target.closest?.("a")?.href === location.href) openTarget(location.hash);
});

function compare(a, b) {
  const [x, y] = [a, b].map((cell) => cell.dataset.key ?? cell.textContent);
  return isNaN(x) || isNaN(y) ? x.localeCompare(y, "en", { numeric: true }) : Math.sign(x - y) || 0;
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const column = heading.cellIndex;
    const rows = [...body.rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column]));
    for (const row of rows) body.append(row);
  });
}

const filter = document.getElementById("filter");
filter.addEventListener("input", () => {
  for (const row of document.getElementById("tasks").tBodies[0].rows) {
    row.hidden = !row.cells[0].textContent.includes(filter.value);
  }
});

const chosen = document.getElementById("focus");
function showScatters() {
  for (const figure of document.querySelectorAll("[data-pair]")) {
    figure.hidden = !figure.dataset.pair.split(" ").includes(String(chosen.selectedIndex));
  }
}
chosen?.addEventListener("change", showScatters);
showScatters();

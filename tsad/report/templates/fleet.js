function sortValue(row, column) {
  const cell = row.cells[column];
  if (!cell || cell.dataset.value === "") return null;
  return "value" in cell.dataset ? Number(cell.dataset.value) : cell.textContent;
}

// Names sort upwards first and numbers downwards. Rows without a value stay last.
function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const rows = [...body.rows].map((row) => ({ row, value: sortValue(row, heading.cellIndex) }));
  const text = rows.some(({ value }) => typeof value === "string");
  const before = heading.getAttribute("aria-sort");
  const upwards = before ? before === "descending" : text;
  const compare = text ? new Intl.Collator("en", { numeric: true }).compare : (a, b) => a - b;
  rows.sort((a, b) => {
    if (a.value === null || b.value === null) return (a.value === null) - (b.value === null);
    return compare(a.value, b.value) * (upwards ? 1 : -1);
  });
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", upwards ? "ascending" : "descending");
  for (const { row } of rows) body.append(row);
}

for (const button of document.querySelectorAll(".sortable th button")) {
  button.parentElement.addEventListener("click", () => sortBy(button.parentElement));
}

document.getElementById("filter").addEventListener("input", ({ target }) => {
  const wanted = target.value.toLowerCase();
  for (const row of document.getElementById("series").tBodies[0].rows) {
    row.hidden = !row.textContent.toLowerCase().includes(wanted);
  }
});

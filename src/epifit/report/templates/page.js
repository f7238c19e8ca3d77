const table = document.querySelector(".searched");
if (table) {
  const body = table.tBodies[0];
  const rows = [...body.rows];
  const texts = new Map(rows.map((row) => [row, row.textContent.toLowerCase()]));
  const search = document.querySelector("#search");
  const order = new Intl.Collator().compare;

  search.addEventListener("input", () => {
    const wanted = search.value.trim().toLowerCase();
    for (const row of rows) row.hidden = !texts.get(row).includes(wanted);
    document.querySelector("#shown").textContent = rows.filter((row) => !row.hidden).length;
  });

  for (const header of table.tHead.rows[0].cells) {
    header.addEventListener("click", () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1;
      for (const other of header.parentNode.cells) other.ariaSort = null;
      header.ariaSort = sign > 0 ? "ascending" : "descending";
      const keyed = rows.map((row) => {
        const cell = row.cells[header.cellIndex];
        return [cell.dataset.value ?? cell.textContent.trim(), row];
      });
      const numeric = header.classList.contains("n");
      // Empty cells go last, in either direction.
      keyed.sort(([a], [b]) => !a - !b || sign * (numeric ? a - b : order(a, b)));
      body.replaceChildren();
      body.append(...keyed.map(([, row]) => row));
    });
  }
}

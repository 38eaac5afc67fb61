"use strict";
// A cell sorts by its first number, so "1309 ± 4" is 1309 and "< 0.52" is 0.52. Cells without one go last.
const firstNumber = (text) => {
  const match = text.replaceAll(",", "").match(/[-+]?(\d+\.?\d*(e[-+]?\d+)?|inf)/);
  return match ? Number(match[0].replace("inf", "Infinity")) : null;
};
const byName = new Intl.Collator("en", { numeric: true }).compare;
const byNumber = (a, b) => (a > b) - (a < b);

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const numeric = header.classList.contains("n");
  const before = header.getAttribute("aria-sort");
  const descending = before ? before === "ascending" : numeric;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", descending ? "descending" : "ascending");

  const keyed = Array.from(body.rows, (row) => {
    const text = row.cells[header.cellIndex].textContent;
    return { row, key: numeric ? firstNumber(text) : text || null };
  });
  const compare = numeric ? byNumber : byName;
  keyed.sort((a, b) =>
    a.key === null || b.key === null
      ? (a.key === null) - (b.key === null)
      : (descending ? -1 : 1) * compare(a.key, b.key),
  );
  body.replaceChildren(...keyed.map(({ row }) => row));
}

document.addEventListener("click", (event) => {
  const header = event.target.closest("th");
  if (header?.querySelector("button")) sortBy(header);
});

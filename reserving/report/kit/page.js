"use strict";

for (const tabs of document.querySelectorAll(".tabs")) {
  const [choices, ...panes] = tabs.children;
  const buttons = [...choices.children];
  const show = (chosen) =>
    buttons.forEach((button, place) => {
      button.setAttribute("aria-pressed", place === chosen);
      panes[place].classList.toggle("away", place !== chosen);
    });
  buttons.forEach((button, place) => button.addEventListener("click", () => show(place)));
  tabs.classList.add("live");
  show(0);
}

const collator = new Intl.Collator("en", { numeric: true });
for (const heading of document.querySelectorAll(".sortable thead th")) {
  heading.addEventListener("click", () => {
    const isNumber = heading.classList.contains("number");
    const was = heading.getAttribute("aria-sort");
    // The first click puts the largest numbers first, and text from A.
    const sign = (was ? was === "descending" : !isNumber) ? 1 : -1;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const compare = (...rows) => {
      const [a, b] = rows.map((row) => row.cells[heading.cellIndex]);
      if (!isNumber) return sign * collator.compare(a.textContent, b.textContent);
      const [x, y] = [a, b].map((cell) => parseFloat(cell.dataset.value.replace("inf", "Infinity")));
      return isNaN(x) - isNaN(y) || sign * (x - y) || 0; // blanks go last either way
    };
    body.append(...[...body.rows].sort(compare));
  });
}

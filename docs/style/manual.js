// If a table of text is too wide for the screen, show each of its rows as a labelled list.
// Tables of numbers keep their columns, and scroll sideways.
function stackWideTables() {
  for (const table of document.querySelectorAll(".table-wrapper > table")) {
    const cells = [...table.querySelectorAll("td")];
    const numbers = cells.filter((cell) => /^[−\d]/.test(cell.textContent.trim()));
    table.classList.remove("stacked");
    const isWide = table.offsetWidth > table.parentElement.clientWidth + 2;
    if (!isWide || numbers.length > cells.length / 4) continue;

    table.classList.add("stacked");
    const heads = table.querySelectorAll("th");
    for (const cell of cells) {
      if (heads.length < 3 || cell.cellIndex === 0 || !cell.textContent.trim()) continue;
      if (cell.querySelector(".column-name")) continue;
      const name = heads[cell.cellIndex].firstElementChild.cloneNode(true);
      name.className = "column-name";
      cell.prepend(name);
    }
  }
}

addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  stackWideTables();
  addEventListener("resize", stackWideTables);
});

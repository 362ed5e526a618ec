"use strict";
(() => {
  const PAGE = 25;
  const data = JSON.parse(document.getElementById("design-data").textContent);
  const byId = (id) => document.getElementById(id);
  const indexOfRow = new Map(data.rows.map((row, index) => [row, index]));
  const state = { column: -1, direction: 1, page: 0, unfolded: new Set(), selected: [] };

  const textOf = (cell) => (Array.isArray(cell) ? cell[1] : cell);
  const valueOf = (cell) => (Array.isArray(cell) ? cell[0] : cell);
  const sortKey = (index) => (state.column < 0 ? data.rows[index] : valueOf(data.cells[index][state.column]));

  // Text only ever goes in through textContent, so a label is never read as markup.
  function add(parent, tag, text) {
    const element = parent.appendChild(document.createElement(tag));
    if (text !== undefined) element.textContent = text;
    return element;
  }

  function testFor(clause) {
    const [, name, sign, limit] = clause.match(/^(.+?)\s*(<=|>=|<|>|=)\s*(.+)$/) || [];
    const column = data.names.findIndex((each) => each.toLowerCase() === name);
    if (column < 0) return (cells) => cells.some((cell) => textOf(cell).toLowerCase().includes(clause));
    return (cells) => {
      const value = valueOf(cells[column]);
      if (typeof value !== "number") return sign === "=" && value.toLowerCase() === limit;
      return (sign.includes("<") && value < +limit) || (sign.includes(">") && value > +limit) || (sign.includes("=") && value === +limit);
    };
  }

  function compare(a, b) {
    const [x, y] = [sortKey(a), sortKey(b)];
    const bothNumbers = typeof x === "number" && typeof y === "number";
    return state.direction * (bothNumbers ? x - y : String(x).localeCompare(String(y), undefined, { numeric: true }));
  }

  // The designs that pass the filter, in order, with those that tie gathered under the first.
  function groups() {
    const clauses = byId("filter").value.toLowerCase().split(/ and |;/).map((each) => each.trim());
    const tests = clauses.filter(Boolean).map(testFor);
    const passing = data.rows.map((_, index) => index).filter((index) => tests.every((test) => test(data.cells[index])));
    const found = new Map();
    for (const index of passing.sort(compare)) {
      if (!found.has(data.points[index])) found.set(data.points[index], []);
      found.get(data.points[index]).push(index);
    }
    return [...found.values()];
  }

  function lines() {
    return groups().flatMap((group) => {
      const shown = state.unfolded.has(data.points[group[0]]) ? group : group.slice(0, 1);
      return shown.map((index, place) => ({ index, isTie: place > 0, ties: place ? 0 : group.length - 1 }));
    });
  }

  function drawTable() {
    const all = lines();
    const pages = Math.max(Math.ceil(all.length / PAGE), 1);
    state.page = Math.min(state.page, pages - 1);
    const body = byId("design-table").tBodies[0];
    body.replaceChildren();
    for (const { index, isTie, ties } of all.slice(state.page * PAGE, (state.page + 1) * PAGE)) {
      const line = add(body, "tr");
      const isSelected = index === state.selected.at(-1);
      line.dataset.design = data.rows[index] + 1;
      line.classList.toggle("tie", isTie);
      line.classList.toggle("selected", isSelected);
      line.setAttribute("aria-selected", isSelected);
      line.onclick = () => select(index);
      const number = add(line, "td", data.rows[index] + 1);
      if (ties) addFold(number, data.points[index], ties);
      data.cells[index].forEach((cell) => add(line, "td", textOf(cell)));
    }
    byId("count").textContent = all.length ? `Page ${state.page + 1} of ${pages}.` : "No design passes the filter.";
    byId("previous").disabled = state.page === 0;
    byId("next").disabled = state.page === pages - 1;
  }

  function addFold(cell, point, ties) {
    add(cell, "button", state.unfolded.has(point) ? "fold" : `+${ties} tied`).onclick = (event) => {
      event.stopPropagation();
      if (!state.unfolded.delete(point)) state.unfolded.add(point);
      drawTable();
    };
  }

  function drawHeadings() {
    const line = add(byId("design-table").tHead, "tr");
    ["design", ...data.columns].forEach((title, place) => {
      const heading = add(line, "th", title.replaceAll(".", ".\u200b"));
      heading.onclick = () => {
        state.direction = state.column === place - 1 ? -state.direction : 1;
        Object.assign(state, { column: place - 1, page: 0 });
        [...line.children].forEach((each) => each.removeAttribute("aria-sort"));
        heading.setAttribute("aria-sort", state.direction > 0 ? "ascending" : "descending");
        drawTable();
      };
    });
  }

  function drawSideBySide() {
    const table = byId("side-by-side");
    table.tHead.replaceChildren();
    table.tBodies[0].replaceChildren();
    const head = add(table.tHead, "tr");
    ["", ...state.selected.map((index) => `design ${data.rows[index] + 1}`)].forEach((text) => add(head, "th", text));
    data.columns.forEach((title, column) => {
      const line = add(table.tBodies[0], "tr");
      const texts = state.selected.map((index) => textOf(data.cells[index][column]));
      line.classList.toggle("differs", new Set(texts).size > 1);
      add(line, "th", title);
      texts.forEach((text) => add(line, "td", text));
    });
  }

  function mark(id, x, y) {
    const plot = byId(id);
    if (plot) Plotly.restyle(plot, { x: [x], y: [y] }, [plot.data.length - 1]);
  }

  function select(index) {
    state.selected = [...state.selected.filter((each) => each !== index), index].slice(-2);
    mark("front-plot", [data.x[index]], [data.y[index]]);
    if (data.heights) mark("parallel-plot", [...data.heights[index].keys()], data.heights[index]);
    drawTable();
    drawSideBySide();
  }

  function reveal(index) {
    const place = () => lines().findIndex((line) => line.index === index);
    if (place() < 0) state.unfolded.add(data.points[index]);
    if (place() < 0) byId("filter").value = "";
    state.page = Math.floor(place() / PAGE);
    select(index);
  }

  byId("filter").oninput = () => { state.page = 0; drawTable(); };
  byId("previous").onclick = () => { state.page -= 1; drawTable(); };
  byId("next").onclick = () => { state.page += 1; drawTable(); };
  drawHeadings();
  plotsDrawn.then(() => {
    const [recommended, ...others] = [...new Set(data.picks)].map((row) => indexOfRow.get(row));
    state.selected = others.slice(-1);
    reveal(recommended);
    byId("front-plot")?.on("plotly_click", ({ points: [point] }) => {
      if (point.customdata !== undefined) reveal(indexOfRow.get(point.customdata));
    });
  });
})();

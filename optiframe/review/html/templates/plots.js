"use strict";
const plotsDrawn = (() => {
  const plots = JSON.parse(document.getElementById("plots").textContent);
  const options = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
  // A plot is drawn at a fixed size, so it must be drawn again to fit the paper.
  const resize = (width) => Object.keys(plots).forEach((id) => Plotly.relayout(id, { width, autosize: width === null }));
  addEventListener("beforeprint", () => resize(680));
  addEventListener("afterprint", () => resize(null));
  return Promise.all(Object.entries(plots).map(([id, plot]) => Plotly.newPlot(id, { ...plot, config: options })));
})();

// Many systems hide their scroll bars, so a table that is wider than the page says so.
for (const frame of document.querySelectorAll(".scroll")) {
  const note = Object.assign(document.createElement("p"), { className: "more", hidden: true });
  const update = () => {
    const edge = frame.getBoundingClientRect().right + 1;
    const beyond = [...frame.querySelectorAll("thead th")].filter((each) => each.getBoundingClientRect().right > edge).length;
    note.hidden = frame.scrollWidth <= frame.clientWidth + 1;
    note.textContent = beyond ? `Scroll for ${beyond} more column${beyond > 1 ? "s" : ""} →` : "← Scroll for the first columns";
    frame.classList.toggle("wider", beyond > 0);
  };
  frame.before(note);
  frame.addEventListener("scroll", update);
  const observer = new ResizeObserver(() => requestAnimationFrame(update));
  [frame, ...frame.children].forEach((each) => observer.observe(each));
}

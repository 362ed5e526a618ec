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

"use strict";
plotsDrawn.then(() => {
  const TRAIL = 8;
  const { times, states } = JSON.parse(document.getElementById("map-data").textContent);
  const slider = document.getElementById("moment");
  function show() {
    const frame = Number(slider.value);
    const recent = states.slice(Math.max(frame - TRAIL, 0), frame + 1);
    // For each hazard a trail and then a marker; a state is [level, time to accident, its error].
    const parts = (pick) => states[frame].flatMap((now, hazard) => [recent.map((each) => pick(each[hazard])), [pick(now)]]);
    Plotly.restyle("map", { x: parts((s) => s[1]), y: parts((s) => s[0]) });
    const markers = states[frame].map((_, hazard) => 2 * hazard + 1);
    Plotly.restyle("map", { "error_x.array": states[frame].map((now) => [2 * now[2]]), "error_x.visible": true }, markers);
    document.getElementById("moment-text").textContent = times[frame];
  }
  slider.oninput = show;
  show();
});

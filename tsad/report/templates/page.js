const PLOT_CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "toImage"]],
};

for (const holder of document.querySelectorAll(".figure")) {
  const { data, layout } = JSON.parse(holder.firstElementChild.textContent);
  Plotly.newPlot(holder, data, layout, PLOT_CONFIG);
}

// A chart keeps its width on the screen unless it is drawn again, and paper would cut it off.
function drawFor(paper) {
  for (const chart of document.querySelectorAll(".js-plotly-plot"))
    Plotly.relayout(chart, paper ? { width: 660 } : { width: null, autosize: true });
}
addEventListener("beforeprint", () => drawFor(true));
addEventListener("afterprint", () => drawFor(false));
matchMedia("print").addEventListener("change", ({ matches }) => drawFor(matches));

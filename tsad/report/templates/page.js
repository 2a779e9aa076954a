const PLOT_CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "toImage"]],
};

for (const holder of document.querySelectorAll(".figure")) {
  const { data, layout } = JSON.parse(holder.firstElementChild.textContent);
  Plotly.newPlot(holder, data, layout, PLOT_CONFIG);
}

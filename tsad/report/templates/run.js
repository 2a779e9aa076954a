// Draws the overview from the packed curves, and draws it again in more detail after each zoom.
const { figure, clock, curves, shown, events } = JSON.parse(document.getElementById("plot").text);
const plot = document.getElementById("overview");
const lastRow = clock.rows.at(-1);
const STRETCHES = 1200;
let span = [0, lastRow];

function interpolate(x, from, to) {
  let [low, high] = [0, from.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (from[middle] <= x) low = middle;
    else high = middle;
  }
  return to[low] + ((x - from[low]) * (to[high] - to[low])) / (from[high] - from[low] || 1);
}

function placeOf(row) {
  const at = interpolate(Math.min(row, lastRow), clock.rows, clock.at);
  return clock.dates ? new Date(at).toISOString().slice(0, -1) : at;
}

function rowOf(place) {
  return interpolate(plot._fullLayout.xaxis.r2c(place), clock.at, clock.rows);
}

// The lowest and the highest value of each stretch, so that no peak is lost.
function trace(whole) {
  const curve = whole.closeUps.find(({ rows }) => rows[0] <= span[0] && span[1] <= rows[1]) ?? whole;
  const origin = curve.rows?.[0] ?? 0;
  curve.values ??= new Float32Array(Uint8Array.from(atob(curve.data), (c) => c.charCodeAt(0)).buffer);
  const { values, step, offset, scale } = curve;
  const start = Math.max(Math.floor((span[0] - origin) / step) - 1, 0);
  const stop = Math.min(Math.ceil((span[1] - origin) / step) + 2, values.length);
  const width = Math.max(Math.ceil((stop - start) / STRETCHES), 1);
  const picked = [];
  for (let first = start; first < stop; first += width) {
    let [low, high] = [first, first];
    for (let i = first; i < Math.min(first + width, stop); i++) {
      if (values[i] < values[low]) low = i;
      if (values[i] > values[high]) high = i;
    }
    picked.push(...new Set([Math.min(low, high), Math.max(low, high)]));
  }
  return {
    x: picked.map((i) => placeOf(origin + i * step)),
    y: picked.map((i) => offset + scale * values[i]),
  };
}

function draw(rows) {
  span = rows;
  shown.forEach((index, lane) => {
    Object.assign(figure.data[lane], trace(curves[index]));
    Object.assign(figure.layout[`yaxis${lane ? lane + 1 : ""}`], structuredClone(curves[index].axis));
    if (curves[index].group !== "score") figure.layout.annotations[lane].text = curves[index].title;
  });
  Object.assign(figure.layout.xaxis, { range: span.map(placeOf), autorange: false });
  return Plotly.react(plot, figure.data, figure.layout, { ...PLOT_CONFIG, doubleClick: "autosize" });
}

// Puts a curve in its group's first lane. If it is on show already, the two change places.
function bringForward(index) {
  const { group } = curves[index];
  const first = shown.findIndex((other) => curves[other].group === group);
  if (shown.includes(index)) shown[shown.indexOf(index)] = shown[first];
  shown[first] = index;
  document.querySelector(`select[data-group=${group}]`).value = index;
}

draw(span).then(() =>
  plot.on("plotly_relayout", (change) => {
    if (change["xaxis.autorange"]) draw([0, lastRow]);
    else if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) {
      const rows = plot.layout.xaxis.range.map(rowOf);
      draw(rows.map((row) => Math.min(Math.max(row, 0), lastRow)));
    }
  }),
);

document.getElementById("whole").onclick = () => draw([0, lastRow]);
for (const select of document.querySelectorAll("select[data-group]")) {
  select.onchange = () => {
    bringForward(Number(select.value));
    draw(span);
  };
}
for (const button of document.querySelectorAll("button[data-event]")) {
  button.onclick = () => {
    const { rows, channel } = events[button.dataset.event];
    const index = curves.findIndex((curve) => curve.group === "channel" && curve.name === channel);
    if (!shown.includes(index)) bringForward(index);
    draw(rows);
    document.getElementById("series").scrollIntoView({ behavior: "smooth" });
  };
}

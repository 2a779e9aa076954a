// Draws the overview from the packed curves, and draws it again in more detail after each zoom.
const { figures, heat, clock, curves, shown, events } = JSON.parse(document.getElementById("plot").text);
const plot = document.getElementById("overview");
const lastRow = clock.rows.at(-1);
const STRETCHES = 1200;
const element = (id) => document.getElementById(id);
let [span, figure, chosen] = [[0, lastRow], figures[0], null];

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
  const at = clock.dates ? dateOf(String(place).trim()) : parseFloat(place);
  return Math.min(Math.max(interpolate(at, clock.at, clock.rows), 0), lastRow);
}

function dateOf(text) {
  const [day, time = "00:00"] = text.split(/[ T]/);
  return Date.parse(`${day}T${time.includes(":") ? time : `${time}:00`}Z`);
}

function textOf(row) {
  const place = placeOf(Math.round(row));
  return clock.dates ? place.replace("T", " ").replace(/(:00)?\.000$/, "") : String(place);
}

// The lowest and the highest value of each stretch, so that no peak is lost. The lower and upper
// edge of a band keep only the one or the other.
function trace(curve, origin, edge) {
  curve.values ??= new Float32Array(Uint8Array.from(atob(curve.data), (c) => c.charCodeAt(0)).buffer);
  const { values, step, offset, scale } = curve;
  const start = Math.max(Math.floor((span[0] - origin) / step) - 1, 0);
  const stop = Math.min(Math.ceil((span[1] - origin) / step) + 2, values.length);
  const width = Math.max(Math.ceil((stop - start) / (edge === undefined ? STRETCHES : 600)), 1);
  const picked = [];
  for (let first = start; first < stop; first += width) {
    let [low, high] = [first, first];
    for (let i = first; i < Math.min(first + width, stop); i++) {
      if (values[i] < values[low]) low = i;
      if (values[i] > values[high]) high = i;
    }
    if (edge === undefined) picked.push(...new Set([Math.min(low, high), Math.max(low, high)]));
    else picked.push(edge ? high : low);
  }
  const shift = edge === undefined ? 0 : Math.floor(step / 2);
  return {
    x: picked.map((i) => placeOf(origin + i * step + shift)),
    y: picked.map((i) => offset + scale * values[i]),
  };
}

// The numbers of the events in view, the chosen one first, as long as they keep apart.
function numbers() {
  const placed = new Map();
  const apart = ((span[1] - span[0]) * 22) / plot.clientWidth;
  for (const event of chosen ? [chosen, ...events] : events) {
    const [a, b] = [Math.max(event.span[0], span[0]), Math.min(event.span[1] - 1, span[1])];
    if (a <= b && [...placed.keys()].every((row) => Math.abs(row - (a + b) / 2) > apart))
      placed.set((a + b) / 2, event === chosen ? `<b>${event.number}</b>` : String(event.number));
  }
  const style = { yref: "paper", y: 1, yanchor: "bottom", showarrow: false };
  return [...placed].map(([row, text]) => ({ ...style, x: placeOf(row), text }));
}

// Plotly's own ticks would pile up at a gap that is left off the axis.
function timeAxis({ rangebreaks = [] }) {
  const range = span.map(placeOf);
  const broken = rangebreaks.some(({ bounds }) => range[0] < bounds[1] && bounds[0] < range[1]);
  const tickvals = [0.08, 0.5, 0.9].map((share) => placeOf(Math.round(span[0] + share * (span[1] - span[0]))));
  const ticktext = tickvals.map((place) => String(place).slice(0, 16).replace("T", "<br>"));
  return { range, autorange: false, tickmode: broken ? "array" : "auto", tickangle: broken ? 0 : "auto", tickvals, ticktext };
}

function frame() {
  if (!chosen) return [];
  const [x0, x1] = [chosen.span[0], chosen.span[1] - 1].map(placeOf);
  return [{ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, line: { width: 1, dash: "dot" } }];
}

function draw(rows) {
  span = rows;
  const { data, layout } = structuredClone(figure);
  const lanes = layout.annotations.length;
  shown.slice(0, lanes).forEach((index, lane) => {
    const whole = curves[index];
    const curve = whole.closeUps.find(({ rows }) => rows[0] <= span[0] && span[1] <= rows[1]) ?? whole;
    const origin = curve.rows?.[0] ?? 0;
    Object.assign(data[lane], trace(curve, origin), { name: whole.title });
    curve.band?.forEach((side, edge) => Object.assign(data[lanes + 2 * lane + edge], trace(side, origin, edge)));
    Object.assign(layout[`yaxis${lane ? lane + 1 : ""}`], structuredClone(whole.axis));
    if (whole.group !== "score") layout.annotations[lane].text = whole.title;
  });
  Object.assign(layout.xaxis, timeAxis(layout.xaxis));
  layout.annotations.push(...numbers());
  layout.shapes.push(...frame());
  if (heat) {
    Object.assign(heat.layout.xaxis, timeAxis(layout.xaxis));
    Plotly.react("heat", heat.data, structuredClone(heat.layout), { ...PLOT_CONFIG, displayModeBar: false });
  }
  [element("range").from.value, element("range").to.value] = span.map(textOf);
  return Plotly.react(plot, data, layout, { ...PLOT_CONFIG, doubleClick: "autosize" });
}

// Draws some rows, and puts them into the address, which then links to this view.
function go(rows) {
  const link = new URLSearchParams(chosen ? { event: chosen.number } : {});
  if (rows[0] > 0 || rows[1] < lastRow) ["from", "to"].forEach((end, i) => link.set(end, textOf(rows[i])));
  try {
    history.replaceState(null, "", `#${link}`);
  } catch {
    // A sandboxed preview has no address to change.
  }
  return draw(rows);
}

// Puts a curve in its group's first lane, and moves the others down.
function bringForward(index) {
  const { group } = curves[index];
  const own = shown.filter((other) => curves[other].group === group);
  const order = [...new Set([index, ...own])].slice(0, own.length);
  shown.splice(shown.indexOf(own[0]), own.length, ...order);
  const select = document.querySelector(`select[data-group=${group}]`);
  if (select) select.value = index;
}

function showChannel(name) {
  bringForward(curves.findIndex((curve) => curve.group === "channel" && curve.name === name));
}

const buttonOf = (event) => document.querySelector(`[data-event="${event.number}"]`);

function choose(number) {
  chosen = events.find((event) => event.number === number) ?? null;
  element("chosen").hidden = !chosen;
  if (!chosen) return;
  [...chosen.channels].reverse().forEach(showChannel);
  const sentence = buttonOf(chosen).parentElement.querySelector("b").textContent;
  element("chosen").firstElementChild.textContent = `Event ${number}: ${sentence}`;
}

function between(from, to, otherwise) {
  const rows = [from, to].map((place, end) => (place ? rowOf(place) : otherwise[end]));
  return rows[0] < rows[1] ? rows : otherwise;
}

function followLink() {
  const link = new URLSearchParams(`${location.hash.slice(1)}&${location.search.slice(1)}`);
  choose(Number(link.get("event")));
  return draw(between(link.get("from"), link.get("to"), chosen?.rows ?? [0, lastRow]));
}

followLink().then(() => {
  plot.on("plotly_relayout", (change) => {
    if (change["xaxis.autorange"]) go([0, lastRow]);
    else if (Object.keys(change).some((key) => key.startsWith("xaxis.range")))
      go(between(...plot.layout.xaxis.range.map(String), span));
  });
  element("heat")?.on("plotly_click", ({ points }) => {
    showChannel(heat.layout.meta[points[0].pointIndex[0]]);
    draw(span);
  });
});
addEventListener("hashchange", followLink);

element("whole").onclick = () => {
  choose(null);
  go([0, lastRow]);
};
element("range").onsubmit = (event) => {
  event.preventDefault();
  go(between(event.target.from.value, event.target.to.value, span));
};
element("back").onclick = () => buttonOf(chosen).focus();
element("fold")?.addEventListener("click", ({ target }) => {
  figure = figures[1 - figures.indexOf(figure)];
  target.ariaPressed = String(figure === figures[1]);
  plot.style.height = `${figure.layout.height}px`;
  draw(span);
});
for (const select of document.querySelectorAll("select[data-group]")) {
  select.onchange = () => {
    bringForward(Number(select.value));
    draw(span);
  };
}
for (const button of document.querySelectorAll("[data-step]")) {
  button.onclick = () => {
    choose(events.at((events.indexOf(chosen) + Number(button.dataset.step)) % events.length).number);
    go(chosen.rows);
  };
}
for (const button of document.querySelectorAll("[data-event]")) {
  button.onclick = () => {
    choose(Number(button.dataset.event));
    go(chosen.rows);
    // The focus comes along, or the next Tab would scroll back to the list.
    document.querySelector("[data-step='1']").focus({ preventScroll: true });
    element("series").scrollIntoView();
  };
}

// The review screen. The server draws it; this sends what the user does, one request at a time.
(() => {
  const KEYS = {
    n: { do: "step", by: 1 }, j: { do: "step", by: 1 }, p: { do: "step", by: -1 }, k: { do: "step", by: -1 },
    r: { do: "mark", as: "real" }, f: { do: "mark", as: "false" }, u: { do: "undo" }, s: { do: "useful" },
  };
  const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "autosize", responsive: true };
  const RESCORING = ["learn", "undo", "sensitivity", "save"];
  const element = (id) => document.getElementById(id);
  let screen = null;
  let library = null;

  function plotly() {
    return (library ??= new Promise((resolve, reject) => {
      if (window.Plotly) return resolve();
      const onerror = () => reject((library = null));
      document.head.append(Object.assign(document.createElement("script"), { src: "/plotly.js", onload: resolve, onerror }));
    }));
  }

  // An action may be a function of the view, which is known only when its turn comes.
  function act(action) {
    const own = screen;
    if (!own) return;
    own.queue = own.queue.then(() => send(own, typeof action === "function" ? action(own.view) : action));
    return own.queue;
  }

  async function send(own, action) {
    const { root, series, view } = own;
    const body = { run: root.dataset.run, series, note: element("note")?.value, ...action, view: { ...view, ...action.view } };
    root.ariaBusy = "true";
    try {
      const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
      const [response] = await Promise.all([fetch("/review", request), plotly()]);
      const answer = await response.json();
      if (own !== screen) return;
      if (answer.problem) complain(root, answer.problem);
      else await show(own, answer, action);
    } catch (error) {
      complain(root, `That was not done, and nothing was saved (${error?.message ?? "no answer"}).`);
    }
    root.ariaBusy = "false";
  }

  function complain(root, sentence) {
    const place = element("review-problem") ?? root;
    place.textContent = sentence;
    place.scrollIntoView({ block: "nearest" });
  }

  async function show(own, answer, action) {
    const fresh = Object.assign(document.createElement("template"), { innerHTML: answer.html }).content;
    const [focused, first] = [document.activeElement, !own.series];
    const moved = String(own.view.chosen) !== String(answer.view.chosen);
    const note = action.do === "select" && element("note")?.value;
    for (const part of fresh.querySelectorAll("[data-live]")) {
      if (!first && own.parts[part.id] !== part.innerHTML) element(part.id).innerHTML = part.innerHTML;
      own.parts[part.id] = part.innerHTML;
    }
    if (first) own.root.replaceChildren(fresh);
    if (note && answer.view.replaces) element("note").value = note;
    Object.assign(own, { view: answer.view, series: answer.series });
    element("said").textContent = answer.said;
    element("review-problem").textContent = "";
    element("slider").value = Math.log2(element("slider").dataset.level);

    const [list, current] = [element("list"), element("list").querySelector("[aria-current]")];
    if (moved && current) list.scrollTop = current.offsetTop - (list.clientHeight - current.clientHeight) / 2;
    if (!focused.isConnected) {
      const inList = moved && /^event-/.test(focused.id) && current?.firstElementChild;
      (inList || element(focused.id) || element("editor")).focus({ preventScroll: true });
    }
    if (action.do === "choose" && matchMedia("(max-width: 900px)").matches) {
      element("editor").focus({ preventScroll: true });
      element("series").scrollIntoView();
    }
    history.replaceState(history.state, "", `/explore?${new URLSearchParams({ run: own.root.dataset.run, ...answer.link })}`);
    if (RESCORING.includes(action.do)) dash_clientside.set_props("reviewed", { data: Date.now() });
    await draw(own, answer, first);
  }

  async function draw(own, { figure, heat }, first) {
    const plot = element("plot");
    plot.style.height = `${figure.layout.height}px`;
    await Plotly.react(plot, figure.data, { ...figure.layout, dragmode: own.dragmode, selectdirection: "h" }, CONFIG);
    if (heat) await Plotly.react("heat", heat.data, heat.layout, CONFIG);
    if (!first) return;
    plot.on("plotly_relayout", (change) => {
      const [from, to] = plot.layout.xaxis.range;
      if (change["xaxis.autorange"]) act({ do: "move", to: "whole" });
      else if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) act({ do: "zoom", from, to });
    });
    plot.on("plotly_selected", (selection) => {
      if (selection?.range) act({ do: "select", from: selection.range.x[0], to: selection.range.x[1] });
    });
    element("heat")?.on("plotly_click", ({ points }) => drawFirst(element("heat").layout.meta[points[0].pointIndex[0]]));
  }

  function drawFirst(name) {
    act((view) => ({ do: "show", view: { first: [...new Set([name, ...view.first])] } }));
  }

  function toggle(button) {
    button.ariaPressed = String(button.ariaPressed !== "true");
    const on = button.ariaPressed === "true";
    if (button.id === "fold") return act({ do: "show", view: { members: on } });
    screen.dragmode = on ? "select" : "zoom";
    Plotly.relayout("plot", { dragmode: screen.dragmode });
  }

  function onClick({ target }) {
    const button = target.closest("button");
    if (["label", "fold"].includes(button?.id)) return toggle(button);
    if (!button?.dataset.do) return;
    const span = button.closest("[data-span]")?.dataset.span.split(",");
    if (button.id === "more") act((view) => ({ do: "show", view: { most: 2 * view.most } }));
    else act({ ...button.dataset, span, stay: Boolean(span) });
  }

  function onChange({ target }) {
    const { id, value, dataset } = target;
    if (dataset.view) act({ do: "show", view: { [dataset.view]: value } });
    else if (id === "slider") act({ do: "sensitivity", value: (2 ** value).toPrecision(3) });
    else if (id === "sensitivity") act({ do: "sensitivity", value });
    else if (id === "first-channel" && value) drawFirst(value);
    else if (id === "note" && dataset.as) act({ do: "mark", as: dataset.as, note: value, stay: true });
  }

  function onSubmit(event) {
    event.preventDefault();
    act({ do: event.target.dataset.do, ...Object.fromEntries(new FormData(event.target)) });
  }

  document.addEventListener("keydown", (event) => {
    const { target, key } = event;
    if (!screen?.series || event.ctrlKey || event.metaKey || event.altKey) return;
    if (target.id === "note" && ["Enter", "Escape"].includes(key)) return element("editor").focus();
    if (target.closest("input:not([type=range]), select, .dash-dropdown, .dash-dropdown-content")) return;
    const arrow = target.closest("#list") && { ArrowDown: KEYS.n, ArrowUp: KEYS.p }[key];
    const action = arrow || KEYS[key.toLowerCase()] || (key === "Escape" && { do: "choose" });
    if (key.toLowerCase() === "l") toggle(element("label"));
    else if (action && !(event.repeat && action.do !== "step")) act(action);
    else return;
    event.preventDefault();
  });

  function mount() {
    const root = element("review");
    if (root === (screen?.root ?? null)) return;
    screen = root && { root, queue: Promise.resolve(), view: {}, parts: {}, dragmode: "zoom" };
    if (!root) return;
    root.addEventListener("click", onClick);
    root.addEventListener("change", onChange);
    root.addEventListener("submit", onSubmit);
    root.addEventListener("input", ({ target }) => {
      if (target.id === "slider") element("sensitivity").value = Number((2 ** target.value).toPrecision(3));
    });
    const link = new URLSearchParams(location.search);
    act({ do: "follow", event: link.get("event"), from: link.get("from"), to: link.get("to") });
  }

  new MutationObserver(mount).observe(document.documentElement, { childList: true, subtree: true });
  if (location.pathname === "/explore") plotly().catch(() => {});
  window.dash_clientside = { ...window.dash_clientside, review: { refresh: () => void act({ do: "show" }) } };
})();

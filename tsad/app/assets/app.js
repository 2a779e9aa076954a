// What Dash does not do: plain uploads, telling of a lost connection, and lists that suit a keyboard.
(() => {
  const plainFetch = window.fetch.bind(window);
  let waiting = false;

  window.fetch = (...request) =>
    plainFetch(...request).catch((error) => {
      if (!waiting && error.name !== "AbortError") watchConnection();
      throw error;
    });

  async function watchConnection() {
    waiting = true;
    const banner = document.getElementById("offline");
    while (!(await plainFetch("/page.css", { method: "HEAD", cache: "no-store" }).catch(() => false))) {
      banner.textContent = "The connection to tsad ui is lost, so nothing you do here is saved. Start it again, and this message goes.";
      await new Promise((resolve) => setTimeout(resolve, 2000));
    }
    banner.textContent = "";
    waiting = false;
  }

  async function send(file, button) {
    const { upload, errors } = button.dataset;
    const say = (text) => dash_clientside.set_props(errors, { children: text });
    say("");
    button.ariaBusy = "true";
    try {
      const request = { method: "POST", body: file };
      const response = await fetch(`/upload?name=${encodeURIComponent(file.name)}`, request);
      const answer = await response.json();
      if (response.ok) dash_clientside.set_props(upload, { data: answer.name });
      else say(answer.problem);
    } catch {
      say("The file could not be sent. If it is large or a folder, copy it into the app's folder.");
    }
    button.ariaBusy = "false";
  }

  document.addEventListener("click", ({ target }) => {
    if (target.dataset.upload) {
      const picker = Object.assign(document.createElement("input"), { type: "file" });
      picker.onchange = () => send(picker.files[0], target);
      picker.click();
    }
  });

  // Typing in an open list searches it, wherever in the list the focus is.
  document.addEventListener("keydown", ({ key, target }) => {
    if (/^\S$/.test(key)) target.closest(".dash-dropdown-content")?.querySelector("[type=search]")?.focus();
  });

  // Dash gives each list a focusable input that screen readers cannot see, and calls tick boxes
  // options, which hides them too.
  new MutationObserver(() => {
    for (const proxy of document.querySelectorAll(".dash-dropdown-focus-target:not([hidden])")) {
      proxy.hidden = true;
      proxy.nextElementSibling.tabIndex = 0;
    }
    for (const part of document.querySelectorAll(".dash-options-list[role], .dash-options-list [aria-selected]")) {
      part.removeAttribute("role");
      part.removeAttribute("aria-selected");
    }
    for (const list of document.querySelectorAll(".dash-dropdown-content:not([aria-label])")) list.ariaLabel = "Choices";
  }).observe(document.documentElement, { childList: true, subtree: true, attributeFilter: ["aria-selected"] });

  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    const [button, file] = [document.querySelector("[data-upload]"), event.dataTransfer.files[0]];
    if (!file) return;
    event.preventDefault();
    if (button) send(file, button);
  });
})();

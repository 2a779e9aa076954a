// What Dash does not do: plain uploads, jumping to an event, and typing into lists.
(() => {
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
    } else if (target.dataset.jump) {
      const data = { event: Number(target.dataset.jump), at: Date.now() };
      dash_clientside.set_props("jump", { data });
      document.getElementById("series").scrollIntoView({ behavior: "smooth" });
    }
  });

  // Typing in an open list searches it, wherever in the list the focus is.
  document.addEventListener("keydown", ({ key, target }) => {
    if (/^\S$/.test(key)) target.closest(".dash-dropdown-content")?.querySelector("[type=search]")?.focus();
  });

  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    const [button, file] = [document.querySelector("[data-upload]"), event.dataTransfer.files[0]];
    if (!file) return;
    event.preventDefault();
    if (button) send(file, button);
  });
})();

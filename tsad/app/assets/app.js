// Uploads, which go to the server as they are, and scrolling to the plot when an event is chosen.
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
      document.getElementById("series").scrollIntoView({ behavior: "smooth" });
    }
  });

  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    const [button, file] = [document.querySelector("[data-upload]"), event.dataTransfer.files[0]];
    if (!file) return;
    event.preventDefault();
    if (button) send(file, button);
  });
})();

// Two things that the theme lacks: enlarging a figure, and downloading from a site that is not served.

function enlarge(figure) {
  const box = document.createElement("dialog");
  const close = Object.assign(document.createElement("button"), { textContent: "Close" });
  const copy = Object.assign(new Image(), { src: figure.src, alt: figure.alt });
  box.className = "enlarged";
  box.append(close, copy);
  box.addEventListener("click", () => box.close());
  box.addEventListener("close", () => box.remove());
  document.body.append(box);
  box.showModal();
}

// Opened as a file, a page may neither download nor fetch another file. But it may run a script,
// so each notebook has one beside it that calls this function.
function saveNotebook(name, text) {
  const address = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
  Object.assign(document.createElement("a"), { href: address, download: name }).click();
}

document.addEventListener("DOMContentLoaded", () => {
  for (const figure of document.querySelectorAll("article img")) {
    figure.tabIndex = 0;
    figure.title = "Enlarge";
    figure.addEventListener("click", () => enlarge(figure));
    figure.addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault(); // or the same key would press the Close button
      enlarge(figure);
    });
  }
  if (location.protocol !== "file:") return;
  for (const link of document.querySelectorAll("a[download][href$='.ipynb']")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      document.head.append(Object.assign(document.createElement("script"), { src: `${link.href}.js` }));
    });
  }
});

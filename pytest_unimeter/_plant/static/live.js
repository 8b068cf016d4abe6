// Fetches the page again each second, and swaps in what has changed. Nothing is kept between
// fetches, so a restart of the server or a night without network needs no care.

const PAUSE_MS = 1000;
const PATIENCE_MS = 5000;

// Only the nodes that differ are replaced, so that a link keeps its focus and can be clicked.
function update(shown, fresh) {
  if (shown.tagName === "DETAILS") fresh.toggleAttribute("open", shown.open);
  if (shown.isEqualNode(fresh)) return;
  const [olds, news] = [[...shown.childNodes], [...fresh.childNodes]];
  if (olds.length === news.length && shown.cloneNode().isEqualNode(fresh.cloneNode())) {
    olds.forEach((old, position) => update(old, news[position]));
  } else {
    shown.replaceWith(fresh);
  }
}

async function refresh() {
  const reply = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!reply.ok) throw new Error(reply.statusText);
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  update(document.querySelector("main"), page.querySelector("main"));
}

// Nobody scrolls a wall screen, so the stations get the largest size at which all of them fit.
function fit() {
  const root = document.documentElement;
  for (let size = 1.5; size > 0.6; size -= 0.05) {
    root.style.setProperty("--size", `${size}vw`);
    if (root.scrollHeight <= innerHeight) break;
  }
}

addEventListener("resize", fit);
new ResizeObserver(() => requestAnimationFrame(fit)).observe(document.body);

const offline = document.getElementById("offline");
for (;;) {
  await new Promise((resume) => setTimeout(resume, PAUSE_MS));
  offline.hidden = await refresh().then(() => true, () => false);
}

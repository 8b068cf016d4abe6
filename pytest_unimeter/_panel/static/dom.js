// Building the page's elements. Text enters the page only as text nodes, never as HTML.

const SMALLEST_SCALE = 0.4;
const drawn = new Map();

export const byId = (id) => document.getElementById(id);

// Children that are empty are left out.
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

export function button(className, onclick, ...children) {
  return Object.assign(element("button", className, ...children), { type: "button", onclick });
}

// Redraws only when the facts change, so that a screen reader does not repeat itself. Returns whether it did.
export function fill(id, facts, draw) {
  const json = JSON.stringify(facts);
  if (drawn.get(id) === json) return false;
  drawn.set(id, json);
  setChildren(byId(id), draw(facts).filter(Boolean));
  return true;
}

// A browser drops a click whose button is replaced between press and release, so buttons are changed in place.
function setChildren(box, children) {
  const olds = [...box.childNodes];
  for (const old of olds.splice(children.length)) old.remove();
  box.append(...children.slice(olds.length));
  for (const [at, old] of olds.entries()) {
    const fresh = children[at];
    if (old.tagName === fresh.tagName && old.matches?.("button, :has(> button)")) {
      Object.assign(old, { className: fresh.className, onclick: fresh.onclick });
      old.style.cssText = fresh.style.cssText;
      setChildren(old, [...fresh.childNodes]);
    } else {
      old.replaceWith(fresh);
    }
  }
}

// `source` is false for none. Setting the same one again would fetch it again.
export function showPicture(image, source) {
  image.hidden = !source;
  if (!source) image.removeAttribute("src");
  else if (image.getAttribute("src") !== source) image.src = source;
}

// Lowers the box's --scale until its text fits, or is as small as can still be read.
export function shrinkToFit(box) {
  for (let scale = 1; scale > SMALLEST_SCALE; scale -= 0.05) {
    box.style.setProperty("--scale", scale);
    if (box.scrollHeight <= box.clientHeight + 1 && box.scrollWidth <= box.clientWidth + 1) return;
  }
}

// A station's touch screen often has no keyboard of its own, so the page brings one.

import { button, element } from "./dom.js";
import { words } from "./words.js";

const KEYS = "1234567890-QWERTYUIOP/ASDFGHJKL_.ZXCVBNM";

// The keys type into `box`. Tab passes over them.
export function keypadFor(box) {
  const key = (className, label, onclick) => Object.assign(button(className, onclick, label), { tabIndex: -1 });
  const type = (text) => {
    const isErasing = !text && box.selectionStart === box.selectionEnd;
    box.setRangeText(text, Math.max(0, box.selectionStart - isErasing), box.selectionEnd, "end");
  };
  const characters = [...KEYS].map((each) => key("", each, ({ target }) => type(target.textContent)));
  const shift = key("word", "abc", () => {
    const recase = shift.textContent === "abc" ? "toLowerCase" : "toUpperCase";
    for (const each of characters) each.textContent = each.textContent[recase]();
    shift.textContent = shift.textContent === "abc" ? "ABC" : "abc";
  });
  // A tap on the box itself brings the system's keyboard, for other scripts.
  box.inputMode = "none";
  box.onpointerdown = () => (box.inputMode = "text");
  return element("div", "keys", ...characters, shift,
    key("word", words.space, () => type(" ")), key("word erase", words.erase, () => type("")));
}

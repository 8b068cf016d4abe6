// A barcode scanner is a keyboard, and types into whatever has the focus. So characters always go
// to a text box, and Enter or Space presses something only where it stands apart from them.

import { byId } from "./dom.js";

const BEFORE_ENTER_MS = 1000; // An Enter so soon after a character may be a barcode's.
const AFTER_ENTER_MS = 250; // Some scanners end a barcode with two Enters.
const BEFORE_TEXT_MS = 150; // Some scanners begin with an Enter, and a barcode may begin with a space.
const PAUSE_MS = 500; // No scanner rests so long within a barcode.
const SCANNER_KEY_MS = 80; // No person keeps up this pace from key to key.
const BETWEEN_QUESTIONS_MS = 1500;

const isCharacter = ({ key, ctrlKey, altKey, metaKey }) =>
  ["Process", "Dead", "Unidentified"].includes(key) || // These come from an input method.
  ([...key].length === 1 && !metaKey && ctrlKey === altKey); // AltGr comes as Ctrl and Alt.

const isBox = (target) => target instanceof HTMLInputElement;

// The keys since the last pause, which tell a scan from typing.
class Burst {
  #times = [];
  #followsText = false;

  add(time, box) {
    if (!(time - this.#times.at(-1) < PAUSE_MS)) {
      this.#times = [];
      this.#followsText = box.value.trim().length > box.selectionEnd - box.selectionStart;
    }
    this.#times.push(time);
  }

  // Says what the Enter at `time` has ended. `isMixed` means a scan on top of other text.
  end(time) {
    const times = [...this.#times.splice(0), time];
    const gaps = times.slice(1).map((each, at) => each - times[at]);
    const usualGap = gaps.toSorted((a, b) => a - b)[gaps.length >> 1];
    const isScanned = gaps.length > 1 && usualGap < SCANNER_KEY_MS && gaps.at(-1) < PAUSE_MS;
    return { isScanned, isMixed: isScanned && this.#followsText, began: times[0], ended: time };
  }
}

// Each of `on.scan`, `on.answer` and `on.choice` is called with what `Burst.end` says of its box.
export function guardKeys(on) {
  const [serial, answer, ok] = ["serial", "answer", "ok"].map(byId);
  const burst = new Burst();
  let scanningUntil = 0;
  let answeredAt = -Infinity;
  let pendingPress;

  function pressSoon(control) {
    if (control.ariaDisabled !== "true") pendingPress = setTimeout(() => control.click(), BEFORE_TEXT_MS);
  }

  function enter(event, isScanning) {
    const { target } = event;
    const keys = burst.end(event.timeStamp);
    if (isScanning) scanningUntil = event.timeStamp + AFTER_ENTER_MS;
    if (target === serial && serial.value.trim()) on.scan(keys);
    else if (target.id === "choice") on.choice(keys);
    else if (isScanning && (target === answer || target === ok)) on.answer(keys);
    else if (isScanning || event.repeat) return;
    else if (target === serial) pendingPress = setTimeout(on.bareEnter, BEFORE_TEXT_MS, event);
    else pressSoon(target === answer ? ok : target);
  }

  // While one question gives way to the next, Abort is the only place for a Tab to go.
  const isBetweenQuestions = (time) => !byId("dialog").open && time - answeredAt < BETWEEN_QUESTIONS_MS;

  addEventListener("keydown", (event) => {
    const { key, target, timeStamp } = event;
    const isScanning = timeStamp < scanningUntil;
    clearTimeout(pendingPress);
    if (key === "Enter" && !event.isComposing) {
      event.preventDefault();
      enter(event, isScanning);
    } else if (key === " " && !isBox(target) && !isScanning) {
      event.preventDefault();
      if (!event.repeat) pressSoon(target);
    } else if (isCharacter(event)) {
      scanningUntil = timeStamp + BEFORE_ENTER_MS;
      if (!isBox(target)) serial.focus();
      burst.add(timeStamp, document.activeElement);
    } else if (key === "Tab" && target === serial) {
      if ((isScanning && serial.value) || isBetweenQuestions(timeStamp)) event.preventDefault();
    } else if (key === "Escape") {
      serial.value = "";
      serial.focus();
      on.escape();
    } else if (event.ctrlKey && key === "]" && target === serial) {
      // A scanner types the separator of a GS1 code as Ctrl-], and it is part of the serial.
      serial.setRangeText("\x1d", serial.selectionStart, serial.selectionEnd, "end");
    } else if (event.ctrlKey && key === "j") {
      event.preventDefault(); // A scanner types a line feed as Ctrl-J, which opens the downloads.
    }
  });

  byId("dialog").addEventListener("click", ({ timeStamp }) => (answeredAt = timeStamp));

  // A tap presses a button, but does not take the focus from the box that is being typed in.
  addEventListener("mousedown", (event) => {
    if (isBox(event.target)) return;
    event.preventDefault();
    (event.target.closest(".keypad") ? byId("choice") : serial).focus();
  });
  addEventListener("focusout", () => setTimeout(() => {
    if (document.activeElement === document.body) serial.focus();
  }));
}

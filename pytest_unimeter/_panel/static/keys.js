// A barcode reader is a keyboard, and types into whatever has the focus. One rule tells it from a
// person: keys at a barcode reader's pace are a scan. Characters always go to a text box, so that the
// Enter which ends a scan presses no button.

import { byId } from "./dom.js";

const BEFORE_ENTER_MS = 1000; // An Enter so soon after a character may be a barcode's.
const AFTER_ENTER_MS = 250; // Some readers end a barcode with two Enters.
const BEFORE_TEXT_MS = 150; // Some readers begin with an Enter, and a barcode may begin with a space.
const PAUSE_MS = 500; // No reader rests so long within a barcode.
const SCAN_KEY_MS = 80; // No person keeps up this pace from key to key.
const BETWEEN_QUESTIONS_MS = 1500;

const isCharacter = ({ key, ctrlKey, altKey, metaKey }) =>
  ["Process", "Dead", "Unidentified"].includes(key) || // These come from an input method.
  ([...key].length === 1 && !metaKey && ctrlKey === altKey); // AltGr comes as Ctrl and Alt.

const isBox = (target) => target instanceof HTMLInputElement;

// The keys since the last pause, which tell a scan from typing.
class Burst {
  #times = [];
  #before = "";

  add(time, box) {
    if (!(time - this.#times.at(-1) < PAUSE_MS)) {
      this.#times = [];
      this.#before = box.value.slice(0, box.selectionStart) + box.value.slice(box.selectionEnd);
    }
    this.#times.push(time);
  }

  // Says what the Enter at `time` has ended. `before` is the text on top of which those keys came.
  end(time) {
    const times = [...this.#times.splice(0), time];
    const gaps = times.slice(1).map((each, at) => each - times[at]);
    const usualGap = gaps.toSorted((a, b) => a - b)[gaps.length >> 1];
    const isScanned = usualGap < SCAN_KEY_MS && gaps.at(-1) < PAUSE_MS;
    const before = this.#before;
    return { isScanned, before, isMixed: isScanned && Boolean(before.trim()), began: times[0], ended: time };
  }
}

// `on.scan`, `on.scanInAnswer` and `on.choice` are called with what `Burst.end` says of their box.
export function guardKeys(on) {
  const [serial, answer, ok] = ["serial", "answer", "ok"].map(byId);
  const burst = new Burst();
  const usualBox = () => (answer.offsetParent ? answer : serial);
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
    const isAnswer = target === answer || target === ok;
    const endsKeys = keys.began < keys.ended;
    if (target === serial && serial.value.trim()) on.scan(keys);
    else if (target.id === "choice") on.choice(keys);
    else if (isAnswer && keys.isScanned) on.scanInAnswer(keys);
    else if ((isScanning && !(isAnswer && endsKeys)) || event.repeat) return;
    else if (target === serial) pendingPress = setTimeout(on.bareEnter, BEFORE_TEXT_MS, event);
    else pressSoon(isAnswer ? ok : target);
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
      if (!isBox(target)) usualBox().focus();
      burst.add(timeStamp, document.activeElement);
    } else if (key === "Tab" && target === serial) {
      if ((isScanning && serial.value) || isBetweenQuestions(timeStamp)) event.preventDefault();
    } else if (key === "Escape") {
      serial.value = "";
      usualBox().focus();
      on.escape();
    } else if (event.ctrlKey && key === "]" && target === serial) {
      // A reader types the separator of a GS1 code as Ctrl-], and it is part of the serial.
      serial.setRangeText("\x1d", serial.selectionStart, serial.selectionEnd, "end");
    } else if (event.ctrlKey && key === "j") {
      event.preventDefault(); // A reader types a line feed as Ctrl-J, which opens the downloads.
    }
  });

  byId("dialog").addEventListener("click", ({ timeStamp }) => (answeredAt = timeStamp));

  // A tap presses a button, but does not take the focus from the box that is being typed in.
  addEventListener("mousedown", (event) => {
    if (isBox(event.target)) return;
    event.preventDefault();
    (event.target.closest(".keypad") ? byId("choice") : usualBox()).focus();
  });
  addEventListener("focusout", () => setTimeout(() => {
    if (document.activeElement === document.body) usualBox().focus();
  }));
}

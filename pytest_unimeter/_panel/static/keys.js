// A barcode scanner is a keyboard, and types into whatever has the focus. So characters always go
// to a text box, and Enter or Space presses something only where it stands apart from them.

const BEFORE_ENTER_MS = 1000; // An Enter so soon after a character may be a barcode's.
const AFTER_ENTER_MS = 250; // Some scanners end with two.
const BEFORE_TEXT_MS = 150; // Some begin with one, and a barcode may begin with a space.

const isCharacter = ({ key, ctrlKey, altKey, metaKey }) =>
  ["Process", "Dead", "Unidentified"].includes(key) || // From an input method.
  ([...key].length === 1 && !metaKey && ctrlKey === altKey); // AltGr comes as Ctrl and Alt.

export function guardKeys({ serial, answer, ok, onScan, onDoubt }) {
  let scanningUntil = 0;
  let pendingPress;

  function pressSoon(control) {
    pendingPress = setTimeout(() => control.click(), BEFORE_TEXT_MS);
  }

  function enter(event, isScanning) {
    const { target } = event;
    if (isScanning) scanningUntil = event.timeStamp + AFTER_ENTER_MS;
    if (target === serial) onScan();
    else if (isScanning && (target === answer || target === ok)) onDoubt();
    else if (isScanning || event.repeat) return;
    else pressSoon(target === answer ? ok : target);
  }

  addEventListener("keydown", (event) => {
    const { key, target } = event;
    const isScanning = event.timeStamp < scanningUntil;
    const isInBox = target === serial || target === answer;
    clearTimeout(pendingPress);
    if (key === "Enter" && !event.isComposing) {
      event.preventDefault();
      enter(event, isScanning);
    } else if (key === " " && !isInBox && !isScanning) {
      event.preventDefault();
      if (!event.repeat) pressSoon(target);
    } else if (isCharacter(event)) {
      scanningUntil = event.timeStamp + BEFORE_ENTER_MS;
      if (!isInBox) serial.focus();
    } else if (key === "Tab" && isScanning && target === serial && serial.value) {
      event.preventDefault();
    } else if (key === "Escape") {
      serial.value = "";
      serial.focus();
    } else if (event.ctrlKey && key === "]" && target === serial) {
      // How a scanner types the separator of a GS1 code, which is part of the serial.
      serial.setRangeText("\x1d", serial.selectionStart, serial.selectionEnd, "end");
    } else if (event.ctrlKey && key === "j") {
      event.preventDefault(); // A scanner's line feed, which would open the list of downloads.
    }
  });

  // A tap presses a button, but does not take the focus.
  addEventListener("mousedown", (event) => {
    if (event.target === serial || event.target === answer) return;
    event.preventDefault();
    serial.focus();
  });
  addEventListener("focusout", () => setTimeout(() => {
    if (document.activeElement === document.body) serial.focus();
  }));
}

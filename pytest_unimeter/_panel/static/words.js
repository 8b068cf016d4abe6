// The page speaks the first of the browser's languages that it knows.

import en from "./words-en.js";
import zh from "./words-zh.js";

const known = navigator.languages.map((tag) => ({ en, zh })[tag.split("-")[0]]);

export const words = known.find(Boolean) ?? en;

export const say = (template, values) =>
  template?.replace(/\{(\w+)\}/g, (_, name) => values[name] ?? "");

let takesSerials = true;

// Beside a handler, nobody should be told to scan a part.
export const speakFor = (setup) => (takesSerials = setup.source === "scan");

// A message of the station as what has happened, and what to do where that is not simply to go on.
export function worded({ code, values = {} }) {
  const [reason, usual] = words.messages[code];
  const action = (!takesSerials && words.withoutScanning[code]) || usual;
  return { reason: say(reason, values), action: say(action, values) };
}

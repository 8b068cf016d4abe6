// The page speaks the first of the browser's languages that it knows.

import en from "./words-en.js";
import zh from "./words-zh.js";

const known = navigator.languages.map((tag) => ({ en, zh })[tag.split("-")[0]]);

export const words = known.find(Boolean) ?? en;

export const say = (template, values) =>
  template?.replace(/\{(\w+)\}/g, (_, name) => values[name] ?? "");

// A message of the station as what has happened, and what to do where that is not simply to go on.
export function worded({ code, values = {} }) {
  const [reason, action] = words.messages[code].map((template) => say(template, values));
  return { reason, action };
}

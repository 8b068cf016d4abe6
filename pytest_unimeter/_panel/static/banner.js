// Draws the heading, and the banner that is read from across the room.

import { button, byId, element, fill, shrinkToFit } from "./dom.js";
import { words } from "./words.js";

export const SYMBOLS = {
  PASS: "✓", FAIL: "✕", ERROR: "!", ABORTED: "■", refused: "↩", checked: "★", alarm: "!",
  ready: "→", changed: "→", held: "→", rejected: "↩", asking: "?", lost: "⊘", ended: "⊘",
};

// `onChange` is called with "variant", "lot" or "operator" when one is tapped.
export function drawHeading({ heading, setup, intake }, onChange) {
  document.title = [heading.simulated && words.simulated, heading.station].filter(Boolean).join(" · ");
  document.body.classList.toggle("simulated", heading.simulated);
  byId("station").textContent = heading.station;
  fill("mode", heading, () => [
    heading.bench && `${words.bench} `,
    heading.simulated && words.simulated,
    heading.simulated && element("span", "", ` · ${words.nothingMeasured}`),
  ]);
  const choices = ["lot", "operator", (setup.variants.length || heading.variant) && "variant"];
  fill("facts", heading, () => Object.entries(words.facts).map(([kind, term]) => {
    const parts = [element("span", "", term), element("b", "", heading[kind] ?? "–")];
    if (choices.includes(kind)) return button(kind, () => onChange(kind), ...parts);
    return heading[kind] && element("p", "", ...parts);
  }));
  const mayChange = (kind) => !intake.serials.some(Boolean) || (kind === "variant" && !heading.variant);
  for (const each of byId("facts").querySelectorAll("button")) each.disabled = !(intake.isOpen && mayChange(each.className));
}

export function drawBanner({ status, reply }, isDoubted) {
  const isLeading = Boolean(reply && !reply.isNote);
  document.body.classList.toggle("replied", isLeading);
  document.body.classList.toggle("doubted", isDoubted);
  document.body.dataset.look = status[0].look;
  byId("refusal").hidden = !reply;
  const changes = [
    fill("status", [status, isLeading], () => status.map((each, at) => card(each, at > 0 || isLeading))),
    fill("refusal", reply ?? null, () => [reply && (isLeading ? card(reply) : note(reply))]),
  ];
  if (changes.includes(true)) document.querySelectorAll(".card").forEach(shrinkToFit);
}

const note = ({ reason, action }) => element("p", "note", reason, " ", action);

// A verdict leads with its word, and any other card with what to do.
function card({ look, word, serial, tally, action, reason, tags, isVerdict }, isSmall) {
  const leadsWithWord = isVerdict ? !["refused", "alarm"].includes(look) : ["testing", "asking"].includes(look);
  const parts = [
    element("strong", "word", word),
    serial && element("p", "serial", serial),
    tally && element("p", "tally", tally),
    action && element("p", "action", action),
    reason && element("p", "reason", reason),
    tags?.length && element("p", "tags", ...spaced(tags.map(([kind, text]) => element("span", kind, text)))),
  ];
  const layout = isSmall ? "small" : leadsWithWord ? "verdict" : "instruction";
  return element("div", `card ${layout} ${look}`, element("span", "symbol", SYMBOLS[look]), " ", ...spaced(parts));
}

// The spaces do not show, but keep the words apart for a screen reader.
const spaced = (parts) => parts.filter(Boolean).flatMap((part) => [part, " "]);

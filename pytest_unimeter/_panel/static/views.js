// Draws the station's state. Text enters the page only as text nodes, never as HTML.

import { address } from "./station.js";
import { words } from "./words.js";

const SYMBOLS = {
  PASS: "✓", FAIL: "✕", ERROR: "!", ABORTED: "■",
  ready: "→", asking: "?", lost: "⊘", ended: "⊘", faulted: "⊘",
};
const drawn = new Map();

export const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

// Only on a change, so that a link keeps the focus and a screen reader does not repeat itself.
function fill(id, facts, draw) {
  const json = JSON.stringify(facts);
  if (drawn.get(id) === json) return;
  drawn.set(id, json);
  byId(id).replaceChildren(...draw(facts).filter(Boolean));
}

const pair = (className, term, value) =>
  element("div", className, element("dt", "", term), element("dd", "", String(value)));

export function drawHeading(heading) {
  document.title = [heading.simulated && words.simulated, heading.station].filter(Boolean).join(" · ");
  document.body.classList.toggle("simulated", heading.simulated);
  byId("station").textContent = heading.station;
  byId("mode").textContent = [
    heading.bench && words.bench,
    heading.simulated && `${words.simulated} · ${words.nothingMeasured}`,
  ].filter(Boolean).join(" · ");
  fill("facts", heading, () =>
    Object.entries(words.facts).map(([key, term]) => heading[key] && pair("", term, heading[key])));
}

export function drawStatus(phase, { dut, step, heading } = {}) {
  const [word, usual] = words.phases[phase];
  const ofReference = { true: words.behaved, false: words.misbehaved }[dut?.behaved];
  const advice = (["PASS", "FAIL"].includes(phase) && ofReference) || usual || step;
  const tags = !dut ? [] : [
    dut.verdict && word !== dut.verdict && dut.verdict,
    dut.verdict && words.bin(dut.bin) + (dut.binName ? ` (${dut.binName})` : ""),
    dut.attempt > 1 && words.attempt(dut.attempt),
    heading.bench && words.bench,
  ];
  const isSimulated = dut && heading.simulated;
  byId("status").className = phase;
  fill("status", [phase, dut, advice], () => [
    element("span", "symbol", SYMBOLS[phase]),
    " ",
    element("strong", "word", word),
    " ",
    element("div", "about",
      dut && element("p", dut.serial.length > 20 ? "serial long" : "serial", dut.serial),
      " ",
      element("p", "advice", advice),
      " ",
      dut && element("p", "tags",
        ...tags.filter(Boolean).flatMap((tag) => [element("span", "", tag), " "]),
        isSimulated && element("span", "simulated", words.simulated))),
  ]);
}

export function drawResults({ closed = [], warnings = [], notices = [], problems = [], tiles = [], more }) {
  const messages = [
    ...problems.map(({ verdict, text }) => [verdict, "", text]),
    ...notices.map((text) => ["ERROR", words.notice, text]),
    ...closed.map((text) => ["closed", words.closed, text]),
    ...warnings.map((text) => ["warning", words.warning, text]),
  ];
  fill("messages", messages, () => messages.map(([kind, title, text]) =>
    element("li", kind, title && element("strong", "", title), " ", text)));
  byId("tiles").classList.toggle("few", tiles.length <= 12);
  fill("tiles", [tiles, more], () =>
    [...tiles.map(tile), more && element("li", "more", words.more(more))]);
}

function tile({ name, verdict, result, value, low, high, position }) {
  const limits = [low && (high ? low : `≥ ${low}`), high && (low ? high : `≤ ${high}`)];
  const flag = verdict !== "PASS" && `${SYMBOLS[verdict]} ${value ? words.results[result] ?? "" : ""}`;
  const [number, ...unit] = value?.split(" ") ?? [];
  const gauge = element("div", "gauge");
  if (position !== null) {
    gauge.append(element("i", ""));
    gauge.style.setProperty("--position", position.toFixed(4));
  }
  const made = element("li", verdict,
    element("p", "name", element("span", "", name), " ", flag && element("b", "", flag)),
    element("p", "value",
      number ?? words.results[result] ?? words.results.OVERLOAD, " ", element("small", "", unit.join(" "))),
    gauge,
    element("p", "limits", ...limits.map((limit) => element("span", "", limit))));
  made.title = `${name}: ${limits.filter(Boolean).join(" … ")}`;
  return made;
}

export function drawShift({ counts, yield: fraction, listed = [] }) {
  fill("counts", [counts, fraction], () => !counts ? [] : [
    pair("yield", words.yield, fraction ?? "–"),
    ...Object.entries(counts).map(([verdict, count]) =>
      pair(count ? verdict : "", words.counts[verdict], count)),
  ]);
  fill("listed", listed, () => listed.map(({ key, serial, verdict, time, report }) => {
    const row = element(report ? "a" : "div", verdict,
      element("b", "", SYMBOLS[verdict]),
      element("span", "serial", serial),
      element("span", "verdict", words.counts[verdict]),
      element("time", "", time));
    if (report) {
      const title = `${words.report}: ${serial}`;
      Object.assign(row, { href: address(`reports/${key}`), target: "_blank", title });
    }
    return element("li", "", row);
  }));
}

// Draws what lies under the banner: messages, a DUT's tiles or a load's nests, and the counts.

import { binOf, isTesting, lookOf, needsOnlyStart, nextNest } from "./advice.js";
import { SYMBOLS } from "./banner.js";
import { button, byId, element, fill } from "./dom.js";
import { plotAt } from "./station.js";
import { say, worded, words } from "./words.js";

const MOST_LARGE_TILES = 12;
const MOST_LARGE_NESTS = 8;

// `told` is the code that the banner words already. Of such a message, only what is new is shown.
export function drawMessages({ messages, problems, load }, told) {
  const kindOf = (code) => code?.replace("_at_exit", "");
  const coded = (look, list, nest) => list.map(({ code, values }) => {
    const { reason, action } = worded({ code, values });
    const scope = [values.nest && say(words.inNest, values), values.only_for && say(words.onlyFor, values)];
    const detail = !/^(reference|serial)_/.test(code) && values.detail;
    const isTold = kindOf(code) === kindOf(told) && !nest && !values.nest && list.filter((each) => each.code === code).length === 1;
    if (isTold) return detail && [look, "", "", "", detail];
    // When and where a reference part is to be scanned, only the banner can say.
    return [look, nest, code !== "reference_due" && action, [reason, ...scope].filter(Boolean).join(" "), detail];
  });
  const rows = [
    ...coded("ERROR", messages.blamed.filter(({ code }) => !["run_stopped", "bad_reference_passed"].includes(code))),
    ...refusalsIn(load, messages.closed).flatMap(({ message, nests }) =>
      coded("refused", [message], nests.length && say(words.nest, { nest: nests.join(words.comma) }))),
    ...coded("held", messages.closed),
    ...problems.filter(({ isWorded }) => !isWorded).map(({ verdict, text }) => [verdict, "", "", text]),
    ...coded("warning", [...messages.notices, ...messages.warnings]),
  ].filter(Boolean);
  fill("messages", rows, () => rows.map(([look, nest, action, reason, detail]) =>
    element("li", look,
      (nest || action) && element("strong", "", [nest, action].filter(Boolean).join(" · ")),
      " ", reason, detail && element("small", "", detail))));
}

// Each reason once, with the nests that it refused. A closed gate has a row of its own.
function refusalsIn(load, closed) {
  const found = {};
  for (const { nest, refusals } of load) {
    for (const message of refusals.filter(({ code }) => !closed.some((gate) => gate.code === code))) {
      const { nests } = (found[JSON.stringify(message)] ??= { message, nests: [] });
      if (nest) nests.push(nest);
    }
  }
  return Object.values(found);
}

export function drawTiles({ tiles, more, components, logs, attachments, dut }) {
  const kept = [...components, ...logs, ...attachments.map((value) => ({ name: words.attachment, value }))];
  byId("tiles").classList.toggle("few", tiles.length + kept.length <= MOST_LARGE_TILES);
  byId("tiles").classList.toggle("expected", Boolean(dut?.behaved));
  // A plot that is on show stays, or the station would draw it again for each new result.
  const images = [...byId("tiles").querySelectorAll("img")];
  const drawn = (plot) => {
    const at = images.findIndex((image) => image.getAttribute("src") === plotAt(plot));
    return at < 0 ? undefined : images.splice(at, 1)[0];
  };
  fill("tiles", [tiles, more, kept], () => [
    ...tiles.map((each) => (each.plot ? curveTile(each, drawn(each.plot)) : tile(each))),
    more && element("li", "more", say(words.more, { more })),
    ...kept.map(({ name, value }) =>
      element("li", `kept ${widthFor(value)}`, element("p", "name", element("span", "", name)), element("p", "value text", value))),
  ]);
}

// Text wraps, and a longer one gets a wider tile.
const widthFor = (text) => (text?.length > 40 ? "widest" : text?.length > 12 ? "wide" : "");

const valueOf = ({ value, result }) => value ?? words.results[result === "PASS" ? "OVERLOAD" : result];

// Between two limits that include their own values, the numbers need no signs.
function limitOf(shown, side, otherSide) {
  const isExclusive = [side, "both"].includes(shown.exclusive);
  const sign = { low: isExclusive ? ">" : "≥", high: isExclusive ? "<" : "≤" }[side];
  return shown[side] && (shown[otherSide] && !isExclusive ? shown[side] : `${sign} ${shown[side]}`);
}

function tile(shown) {
  const { name, verdict, result, value, expected, position, marginal, tries } = shown;
  const limits = expected ? [expected] : [limitOf(shown, "low", "high"), limitOf(shown, "high", "low")];
  const flags = [
    verdict !== "PASS" && `${SYMBOLS[verdict]} ${value ? words.results[result] : ""}`,
    marginal && words.marginal,
    tries > 1 && say(words.tries, shown),
  ].filter(Boolean).join(" · ");
  const gauge = element("div", "gauge", position !== null && element("i", ""));
  gauge.style.setProperty("--position", position);
  const made = element("li", marginal ? `${verdict} marginal` : verdict,
    element("p", "name", element("span", "", name), " ", flags && element("b", "", flags)),
    expected ? element("p", "value text", value) : quantity(valueOf(shown)),
    !expected && gauge,
    element("p", "limits", ...limits.map((limit) => element("span", "", limit))));
  if (expected) made.className += ` ${widthFor(value)}`;
  made.title = `${name}: ${limits.filter(Boolean).join(" … ")}`;
  return made;
}

// A curve's value is its smallest margin to the mask.
export function curveTile({ name, verdict, value, plot }, image) {
  image ??= Object.assign(new Image(), { src: plotAt(plot), alt: name });
  const margin = value ? say(words.margin, { value }) : words.results.ERROR;
  return element("li", `${verdict} curve`,
    element("p", "name", element("span", "", name), " ", element("b", "", `${SYMBOLS[verdict]} ${margin}`)), image);
}

function quantity(text) {
  const [, number, unit] = text.match(/^(-?[\d.]+) (.*)/) ?? [text, text];
  const made = element("p", "value", number, " ", element("small", "", unit));
  made.style.setProperty("--length", text.length);
  return made;
}

// `onOpen` is called with the key of a DUT that is tapped, and `onMark` with a position to leave empty.
export function drawNests(state, onOpen, onMark) {
  const { nests } = state.setup;
  const grid = byId("nests");
  grid.classList.toggle("few", nests.length <= MOST_LARGE_NESTS);
  grid.style.setProperty("--columns", columnsFor(nests.length));
  const mayMark = nests.length > 1 && !state.load.length && state.intake.isOpen && needsOnlyStart(state);
  fill("nests", [mayMark, nests.map((nest, at) => [nest, ...contentsOf(state, nest, at)])], ([, cells]) =>
    cells.map(([nest, look, says, serial, notes = [], key]) => {
      const parts = [
        element("b", "name", nest), " ",
        element("span", "mark", look !== "next" && SYMBOLS[look]), " ",
        element("span", "says", says), " ",
        element("span", "serial", serial), " ",
        ...notes.map((text) => element("span", "fact", text)),
      ];
      const onTap = key ? () => onOpen(key) : mayMark && ((event) => onMark(nest, event));
      const cell = onTap ? button(look, onTap, ...parts) : element("div", look, ...parts);
      cell.style.setProperty("--length", nest.length);
      return element("li", "", cell);
    }));
}

// The grid is about twice as wide as high. Full rows are most like a real fixture.
function columnsFor(count) {
  const least = count <= 4 ? count : Math.ceil(Math.sqrt(count));
  return [0, 1, 2].map((more) => least + more).find((columns) => count % columns === 0) ?? least + 1;
}

// A nest's look, word, serial, further facts, and the key of its DUT's details.
function contentsOf(state, nest, position) {
  const { load, intake, running } = state;
  if (!load.length) {
    const serial = intake.markedEmpty.includes(nest) ? null : intake.serials[position];
    if (serial !== undefined) return serial ? ["filled", "", serial] : ["empty", words.empty];
    const isNext = state.setup.source === "scan" && intake.isOpen && nest === nextNest(state);
    return isNext ? ["next", words.scanNow] : [needsOnlyStart(state) ? "filled" : "waiting"];
  }
  const dut = load.find((each) => each.nest === nest);
  if (!dut) return ["empty", isTesting(state) ? words.empty : words.outcomes.refused];
  if (!dut.verdict) return [running.includes(nest) ? "testing" : "filled", "", dut.serial];
  const look = lookOf(dut);
  const isGraded = load.some(({ bin, binName }) => bin > 1 || binName);
  const bin = look === "PASS" ? isGraded && (dut.binName ?? binOf(dut)) : binOf(dut);
  const readings = dut.highlights.map((each) => `${dut.isOneReading ? "" : each.name} ${valueOf(each)}`);
  const notes = [...readings, dut.marginal && words.marginal].filter(Boolean);
  return [dut.marginal ? `${look} marginal` : look, bin || words.outcomes[look], dut.serial, notes, dut.key];
}

export function drawCounts({ counts, refused, yield: fraction, listed }, onOpen) {
  const pair = (look, term, value) =>
    element("div", look, element("dt", "", term), element("dd", "", String(value)));
  const shown = counts && { ...counts, ERROR: counts.ERROR - refused, ...(refused && { refused }) };
  fill("counts", [shown, fraction], () => !shown ? [] : [
    pair("yield", words.yield, fraction ?? "–"),
    ...Object.entries(shown).map(([look, count]) => pair(count ? look : "", words.outcomes[look], count)),
  ]);
  fill("listed", listed, () => listed.map((dut) => {
    const look = lookOf(dut);
    return element("li", "", button(look, () => onOpen(dut.key),
      element("b", "", SYMBOLS[look]),
      dut.nest && element("span", "nest", dut.nest),
      element("span", "serial", element("bdi", "", dut.serial)),
      element("span", "outcome", words.outcomes[look]),
      element("time", "", dut.time)));
  }));
}

// What opens over the results on a tap: a DUT's details, and the choice of lot, operator or variant.

import { binOf, lookOf } from "./advice.js";
import { button, byId, element } from "./dom.js";
import { keypadFor } from "./keypad.js";
import { curveTile } from "./results.js";
import { say, worded, words } from "./words.js";

function open(kind, title, ...contents) {
  byId("title").replaceChildren(...title.filter(Boolean));
  byId("contents").replaceChildren(...contents.filter(Boolean));
  Object.assign(byId("sheet"), { className: kind, open: true });
  byId("contents").scrollTop = 0;
}

export function closeSheet() {
  if (byId("sheet").contains(document.activeElement)) byId("serial").focus();
  byId("sheet").open = false;
}

export function openDetails({ dut, rows, more, curves }) {
  const look = lookOf(dut);
  const facts = [dut.nest && say(words.nest, dut), binOf(dut), say(words.attempt, dut), dut.time];
  const row = ({ kind, name, verdict, result, value, limits, notes }) =>
    element("tr", verdict ?? "",
      ...[name, words.kinds[kind] ?? words.results[result] ?? words.outcomes[verdict], value, limits, notes]
        .map((text) => element("td", "", text)));
  open("details",
    [
      element("b", look, words.outcomes[look]), " ",
      element("span", "serial", dut.serial), " ",
      element("small", "", facts.filter(Boolean).join(" · ")),
    ],
    ...dut.refusals.map(worded).map(({ reason, action }) => element("p", "", reason, " ", action)),
    curves.length && element("ul", "", ...curves.map((each) => curveTile(each))),
    rows.length && element("table", "",
      element("thead", "", element("tr", "", ...words.columns.map((text) => element("th", "", text)))),
      element("tbody", "", ...rows.map(row))),
    more && element("p", "", say(words.more, { more })));
}

export function openVariants(variants, present, choose) {
  const choice = (name) => button(name === (present ?? "") ? "chosen" : "", () => choose(name), name || words.noVariant);
  open("variants", [words.facts.variant], ...[...variants, ""].map(choice));
}

export function openKeypad(kind, present, choose) {
  const box = Object.assign(element("input", ""), {
    id: "choice", type: "text", value: present ?? "", autocomplete: "off", spellcheck: false,
    ariaLabel: words.facts[kind],
  });
  const ok = Object.assign(button("", () => choose(box.value), words.ok), { id: "chosen" });
  open("keypad", [words.facts[kind]], element("div", "line", box, ok), keypadFor(box));
  box.focus();
  box.select();
}

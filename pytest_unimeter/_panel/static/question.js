// The dialog in which a test asks the operator.

import { byId, element, fill, showPicture, shrinkToFit } from "./dom.js";
import { keypadFor } from "./keypad.js";
import { pictureAt } from "./station.js";
import { say, worded, words } from "./words.js";

const ARMING_MS = 400; // The second half of a double tap must not answer the next question.

const [dialog, text, answer, hint] = ["dialog", "question", "answer", "hint"].map(byId);
let question, arming;
let isSettled = false;

export const openQuestion = () => question;

// Not showModal(): a component's scan goes to the Serial box, and Abort stays within reach.
export function showQuestion(next) {
  const isNew = next?.key !== question?.key;
  question = next;
  if (isNew) open();
  fill("doubt", question?.refusal ?? null, (refusal) => {
    const { reason, action } = refusal ? worded(refusal) : {};
    const detail = refusal?.code === "component_unfit" && refusal.values.detail;
    return [action && element("strong", "", action), reason && ` ${reason}`, detail && element("small", "", detail)];
  });
}

function open() {
  const { kind, key, hasImage, components = [] } = question ?? {};
  // An Enter that was meant for an answer must not find the focus on Abort.
  if (question || dialog.contains(document.activeElement)) byId("serial").focus();
  dialog.open = Boolean(question);
  const number = components.filter(({ name }) => name === question.text).length + 1;
  const asked = kind === "component" && say(words[number > 1 ? "scanAnother" : "scanComponent"], { name: question.text, number });
  text.textContent = asked || (question?.text ?? "");
  byId("components").replaceChildren(...components.map(({ name, serial, isRefused }) =>
    element("li", isRefused ? "FAIL" : "PASS", isRefused ? "✕ " : `✓ ${name} `, element("b", "", serial))));
  showPicture(byId("picture"), hasImage && pictureAt(key));
  answer.value = "";
  showControls(kind);
  byId("components").lastChild?.scrollIntoView({ block: "nearest" });
  clearTimeout(arming);
  arming = setTimeout(arm, ARMING_MS, true);
  arm(false);
}

function showControls(kind) {
  for (const each of ["confirm", "ask", "component"]) byId(each).hidden = kind !== each;
  byId("keys").replaceChildren(...(kind === "ask" ? [keypadFor(answer)] : []));
  if (kind === "ask") answer.focus();
  shrinkToFit(text);
  text.scrollTop = 0;
}

// Not `disabled`, since Tab would then pass over the answers and land on Abort.
function arm(hasSettled) {
  isSettled = hasSettled;
  const isRead = text.scrollTop + text.clientHeight >= text.scrollHeight - 2;
  for (const id of ["yes", "no", "ok"]) byId(id).ariaDisabled = !(isSettled && isRead);
  hint.textContent = words.hints[!isRead ? "scroll" : byId("ask").hidden ? question?.kind : "ask"] ?? "";
}

// `reply` is called with the text of each answer.
export function onAnswer(reply) {
  const texts = { yes: () => "yes", no: () => "no", ok: () => answer.value };
  for (const [id, given] of Object.entries(texts)) {
    byId(id).onclick = () => byId(id).ariaDisabled !== "true" && reply(given());
  }
  byId("type").onclick = () => {
    showControls("ask");
    arm(isSettled);
  };
  text.onscroll = () => arm(isSettled);
  // A refusal or a picture takes room from the question, as a smaller window does.
  new ResizeObserver(() => {
    shrinkToFit(text);
    arm(isSettled);
  }).observe(text);
}

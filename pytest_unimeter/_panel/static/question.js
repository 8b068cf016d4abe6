// The dialog in which a test asks the operator.

import { byId, shrinkToFit } from "./dom.js";
import { words } from "./words.js";

const ARMING_MS = 400; // The second half of a double tap must not answer the next question.

const [dialog, text, answer, hint] = ["dialog", "question", "answer", "hint"].map(byId);
let question, arming;
let isSettled = false;

export const openQuestion = () => question;

// Not showModal(): the Serial box keeps the focus, and Abort stays within reach.
export function showQuestion(next) {
  if (next?.key === question?.key) return;
  question = next;
  // An Enter that was meant for an answer must not find the focus on Abort.
  if (question || dialog.contains(document.activeElement)) byId("serial").focus();
  dialog.open = Boolean(question);
  text.textContent = question?.text ?? "";
  answer.value = "";
  for (const kind of ["confirm", "ask"]) byId(kind).hidden = question?.kind !== kind;
  clearTimeout(arming);
  arming = setTimeout(arm, ARMING_MS, true);
  hint.textContent = words.hints[question?.kind] ?? "";
  shrinkToFit(text);
  text.scrollTop = 0;
  arm(false);
}

// Not `disabled`, since Tab would then pass over the answers and land on Abort.
function arm(hasSettled) {
  isSettled = hasSettled;
  const isRead = text.scrollTop + text.clientHeight >= text.scrollHeight - 2;
  for (const each of dialog.querySelectorAll("button")) each.ariaDisabled = !(isSettled && isRead);
  if (hasSettled && isRead && hint.className) return;
  Object.assign(hint, { textContent: words.hints[isRead ? question?.kind : "scroll"] ?? "", className: "" });
}

export function doubtAnswer(why) {
  Object.assign(hint, { textContent: why, className: "doubt" });
  answer.focus();
  answer.select();
}

// `reply` is called with the text of each answer.
export function onAnswer(reply) {
  const texts = { yes: () => "yes", no: () => "no", ok: () => answer.value };
  for (const [id, given] of Object.entries(texts)) {
    byId(id).onclick = () => byId(id).ariaDisabled !== "true" && reply(given());
  }
  text.onscroll = () => arm(isSettled);
  // A reply to a scan takes room from the dialog, as a smaller window does.
  new ResizeObserver(() => {
    shrinkToFit(text);
    arm(isSettled);
  }).observe(dialog);
}

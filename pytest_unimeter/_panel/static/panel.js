// Joins the station, the keyboard and the views.

import { guardKeys } from "./keys.js";
import { send, watch } from "./station.js";
import { byId, drawHeading, drawResults, drawShift, drawStatus } from "./views.js";
import { words } from "./words.js";

const ARMING_MS = 400; // The second half of a double tap must not answer the next question.

const [serial, answer, dialog, abort] = ["serial", "answer", "dialog", "abort"].map(byId);
let state = null;
let question = null;
let refusedIn = null; // The turn in which the refusal on show was made.
let abortedIn = null; // The turn in which Abort was pressed here.
let arming, hear;
const firstNews = new Promise((resolve) => (hear = resolve));

function phaseOf({ dut, question, ready }) {
  if (!dut) return ready ? "ready" : "starting";
  return dut.verdict ?? (question ? "asking" : "testing");
}

const isTesting = (state) => Boolean(state?.dut && !state.dut.verdict);

function show(next) {
  if (isTesting(next) && !(isTesting(state) && state.turn === next.turn)) byId("results").scrollTop = 0;
  if (refusedIn && refusedIn !== next.turn && isTesting(next)) showRefusal(null);
  if (!next.dut?.verdict || next.turn !== state?.turn) document.body.classList.remove("doubted");
  if (abortedIn && abortedIn !== next.turn) {
    abortedIn = null;
    if (next.listed[0]?.verdict !== "ABORTED") showRefusal({ reason: "over" });
  }
  state = next;
  drawHeading(state.heading);
  drawStatus(phaseOf(state), state);
  drawResults(state);
  drawShift(state);
  showControls();
  hear();
}

// All that remains is what may have ended the run, such as an output that did not stop.
function lose(phase, last) {
  if (state) showRefusal(null);
  state = abortedIn = null;
  document.body.classList.remove("doubted");
  const problems = last?.problems.filter(({ verdict }) => verdict === "ERROR");
  drawStatus(problems?.length ? "faulted" : phase);
  drawResults({ notices: last?.notices, problems });
  drawShift({});
  showControls();
  hear();
}

function showControls() {
  if (!isTesting(state) && document.activeElement === abort) serial.focus();
  abort.disabled = !isTesting(state);
  if (state?.question?.key !== question?.key) showQuestion(state?.question);
  showPrompt();
}

function showPrompt() {
  const prompt = !document.hasFocus() ? "away" : state?.ready ? "ready" : "busy";
  byId("entry").className = prompt;
  serial.placeholder = words.box[prompt];
}

// Not showModal(): the Serial box keeps the focus, and Abort stays within reach.
function showQuestion(next) {
  question = next;
  if (document.activeElement !== abort) serial.focus();
  dialog.open = Boolean(question);
  byId("veil").hidden = !question;
  byId("question").textContent = question?.text ?? "";
  byId("question").className = question?.text.length > 90 ? "long" : "";
  byId("hint").textContent = words.hints[question?.kind] ?? "";
  byId("hint").className = answer.value = "";
  for (const kind of ["confirm", "ask"]) byId(kind).hidden = question?.kind !== kind;
  const arm = (isArmed) => dialog.querySelectorAll("button").forEach((b) => (b.disabled = !isArmed));
  arm(false);
  clearTimeout(arming);
  arming = setTimeout(arm, ARMING_MS, true);
}

function showRefusal(refusal) {
  refusedIn = refusal && state?.turn;
  byId("refusal").hidden = !refusal;
  byId("refusal").textContent = refusal ? words.refusals[refusal.reason](refusal) : "";
}

function doubtAnswer(hint) {
  Object.assign(byId("hint"), { textContent: hint, className: "doubt" });
  answer.focus();
  answer.select();
}

async function scan() {
  const text = serial.value;
  serial.value = "";
  if (!text.trim()) return;
  await firstNews;
  const seen = state;
  showRefusal(null);
  const refusal = seen ? await send("scan", { turn: seen.turn, text }) : { reason: "unready", read: text };
  if (!refusal) return;
  showRefusal(refusal);
  // The last DUT's verdict must not be taken for that of the part just refused.
  if (seen?.dut?.verdict && seen.turn === state?.turn && !isTesting(state)) {
    document.body.classList.add("doubted");
  }
}

async function reply(text) {
  const asked = question;
  serial.value = ""; // An answer begun in the wrong box must not become part of the next serial.
  const refusal = await send("answer", { key: asked.key, text });
  if (!refusal) return;
  if (question === asked && asked.kind === "ask") doubtAnswer(words.refusals[refusal.reason](refusal));
  else showRefusal(refusal);
}

document.documentElement.lang = words.language;
for (const each of document.querySelectorAll("[data-say]")) each.textContent = words[each.dataset.say];

byId("yes").onclick = () => reply("yes");
byId("no").onclick = () => reply("no");
byId("ok").onclick = () => reply(answer.value);
abort.onclick = async () => {
  abortedIn = state.turn;
  const refusal = await send("abort", { turn: abortedIn });
  if (refusal) showRefusal(refusal);
};
addEventListener("focus", showPrompt);
addEventListener("blur", showPrompt);
guardKeys({ serial, answer, ok: byId("ok"), onScan: scan, onDoubt: () => doubtAnswer(words.hints.again) });

drawStatus("starting");
serial.focus();
watch(show, lose);

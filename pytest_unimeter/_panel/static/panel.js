// Joins the station, the keyboard and the parts of the page.

import { cardsFor, hasVerdict, isTesting, needsOnlyStart, nextNest, outputAlarm, referenceDue } from "./advice.js";
import { drawBanner, drawHeading } from "./banner.js";
import { byId, showPicture } from "./dom.js";
import { guardKeys } from "./keys.js";
import { onAnswer, openQuestion, showQuestion } from "./question.js";
import { awaitsStation, beginRequest, followStation, keepReply, ownReply } from "./replies.js";
import { drawCounts, drawMessages, drawNests, drawTiles } from "./results.js";
import { closeSheet, openDetails, openKeypad, openVariants } from "./sheets.js";
import { detailsOf, pictureAt, send, watch } from "./station.js";
import { say, speakFor, words } from "./words.js";

const REPEAT_MS = 1000; // Nobody changes a part so fast, so the same scan again is the same part.
const EMPTY_NEST = "-";
const NOTHING = {
  setup: { nests: [] }, load: [], tiles: [], components: [], logs: [], attachments: [], problems: [], listed: [],
  messages: { blamed: [], closed: [], notices: [], warnings: [] },
};

const [serial, answer, abort] = ["serial", "answer", "abort"].map(byId);
let state = null;
let link = { phase: "starting" }; // Whether the station answers, and its alarm, which outlasts it.
let startsByKey = false; // Whether Enter alone starts a load, as the station last said.
let isOperatedHere = false; // A page that only hangs on the wall needs no focus.
let isMarking = false; // Whether the last load's grid has made way for marking empty positions.
let lastScan = {};
let startedAt = -Infinity;
let abortedIn = null; // The turn in which Abort was pressed here.
const unsentScans = [];
let onFirstState;
let sending = new Promise((resolve) => (onFirstState = resolve)); // Keeps scans in order, behind the first state.

function show(next) {
  const isNewTest = isTesting(next) && !(isTesting(state) && state.turn === next.turn);
  if (isNewTest) byId("results").scrollTop = 0;
  if (next.question || outputAlarm(next) || (isNewTest && next.setup.source !== "hook")) closeSheet();
  followStation(link.phase === "live" ? state : null, next);
  speakFor(next.setup);
  isMarking &&= next.intake.isOpen && next.turn === state?.turn;
  state = next;
  startsByKey = needsOnlyStart(state);
  link = { phase: "live", alarm: outputAlarm(state) };
  // The station must hear of a scan that it missed, which may have been a variant's label or a nest's serial.
  for (const text of unsentScans.splice(0)) send("misread", { turn: "", text });
  if (abortedIn && abortedIn !== state.turn) {
    abortedIn = null;
    if (!state.load.some(({ verdict }) => verdict === "ABORTED")) tell({ code: "test_over", isNote: true });
  }
  draw();
}

// A station that has ended in good order leaves its last verdict. One that is lost leaves none.
function lose(phase, last) {
  if (phase !== link.phase) closeSheet();
  state = last ? { ...last, question: null, intake: { serials: [], markedEmpty: [] } } : null;
  if (isTesting(state)) state.load = [];
  link = { phase, alarm: outputAlarm(last) ?? link.alarm };
  [abortedIn, isMarking] = [null, false];
  draw();
}

function draw() {
  const missesScans = isOperatedHere && state?.ready && link.phase === "live" && !document.hasFocus();
  const replies = [missesScans && { code: "unfocused" }, ownReply(), state?.reply].filter(Boolean);
  const reply = replies.find(({ isNote }) => !isNote);
  const seen = isMarking ? { ...state, load: [] } : state;
  const cards = cardsFor(seen, link, reply ?? replies[0]);
  // The last verdict must not be taken for that of a part that was refused, or of a new lot.
  drawBanner(cards, (Boolean(reply) || awaitsStation()) && hasVerdict(seen));
  if (state) drawHeading(state, changeOver);
  const shown = seen ?? NOTHING;
  drawMessages(shown, cards.reply && !cards.reply.isNote ? undefined : cards.status[0].code);
  drawTiles(shown);
  drawNests(shown, showDetails, (nest, event) => once(() => act("mark", { nest }))(event));
  drawCounts(shown, showDetails);
  showPicture(byId("guide"), state?.setup.hasImage && state.intake.isOpen && pictureAt("station"));
  showQuestion(state?.stopping ? null : state?.question);
  drawControls();
  if (link.phase !== "starting") onFirstState();
}

function drawControls() {
  const { isOpen, serials = [], markedEmpty = [], needsNoSerials } = state?.intake ?? {};
  const { source, nests = [] } = state?.setup ?? {};
  const fillsNests = source === "scan" && nests.length > 0;
  const due = isOpen && referenceDue(state);
  const controls = {
    abort: [true, isTesting(state)],
    skip: [fillsNests && (!startsByKey || Boolean(due)), isOpen],
    mark: [nests.length > 1 && needsNoSerials && startsByKey, isOpen && hasVerdict(state) && !isMarking],
    back: [fillsNests || (source === "start" && nests.length > 1), isOpen && (serials.length || markedEmpty.length || isMarking)],
    start: [fillsNests || source === "start", serials.some(Boolean) || (startsByKey && !isTesting(state) && link.phase === "live")],
  };
  for (const [id, [isShown, isLive]] of Object.entries(controls)) {
    if (!isLive && document.activeElement === byId(id)) serial.focus();
    Object.assign(byId(id), { hidden: !isShown, disabled: !isLive });
  }
  const wanted = startsByKey ? "start" : fillsNests ? "scanNest" : source;
  const duringTest = state?.question?.kind === "component" ? "component" : "busy";
  const prompt = !document.hasFocus() ? "away" : isOpen ? wanted : duringTest;
  byId("skip").textContent = due?.skips > 1 ? say(words.skipTo, due) : words.skip;
  byId("entry").className = prompt;
  serial.placeholder = say(words.box[prompt], { nest: state && nextNest(state) });
}

function tell(message) {
  keepReply(message);
  draw();
}

// The station keeps its reply to a scan or a choice, so that every page shows it, also after a reload.
function act(path, body = {}) {
  const seen = state;
  isOperatedHere = true;
  beginRequest();
  closeSheet();
  draw();
  sending = sending.then(async () => {
    const turn = (seen ?? state)?.turn;
    const refusal = link.phase === "live"
      ? await send(path, { turn, ...body })
      : { code: "text" in body ? "station_unready" : "unsent", values: { read: body.text } };
    if (!refusal) return;
    if (refusal.isNote || !refusal.isKept) tell(refusal);
    if (!refusal.isKept && body.text) unsentScans.push(body.text);
    // A refused scan may be tried again at once, unless the barcode reader's echo could do harm.
    // A refusal that comes late must not clear the scan that has followed it.
    const mayRetry = !refusal.isNote && !["station_busy", "answer_barcode", "nest_in_doubt"].includes(refusal.code);
    if (mayRetry && lastScan.text === body.text) lastScan = {};
  });
}

function scan({ isScanned, isMixed, began, ended }, text = serial.value) {
  serial.value = "";
  if (!isScanned && openQuestion()?.kind === "ask") {
    answer.value = text; // It was typed in the wrong box.
    return byId("ok").click();
  }
  const isRepeat = text === lastScan.text && began - lastScan.ended < REPEAT_MS && text !== EMPTY_NEST;
  lastScan = { text, ended };
  if (isRepeat) tell({ code: "read_twice", values: { read: text }, isNote: true });
  else act(isMixed ? "misread" : "scan", { text });
}

// The answer box gets back what it held. The scan's start may have gone to the Serial box.
function scanInAnswer(keys) {
  const { before } = keys;
  const text = serial.value + (answer.value.startsWith(before) ? answer.value.slice(before.length) : answer.value);
  answer.value = serial.value ? "" : before;
  if (openQuestion().kind === "component") serial.focus();
  scan({ ...keys, isMixed: keys.isMixed && Boolean(serial.value) }, text);
}

// Without serials, only the time tells a bouncing key from the next load.
function start({ timeStamp }) {
  if (timeStamp - startedAt < REPEAT_MS) return;
  startedAt = timeStamp;
  act("start");
}

// One nest too many or too few would give every later serial its neighbour's verdict.
const once = (action) => ({ detail: taps }) => (taps > 1 ? tell({ code: "tapped_twice", isNote: true }) : action());

// One tap leads to the nest in which a reference part is due.
function skip() {
  for (let left = referenceDue(state)?.skips || 1; left; left--) act("skip");
}

function takeBack() {
  [lastScan, isMarking] = [{}, false];
  act("take-back");
}

function changeOver(kind) {
  const choose = (text) => act("choose", { kind, text, source: "person" });
  if (kind === "variant" && state.setup.variants.length) {
    openVariants(state.setup.variants, state.heading.variant, choose);
  } else {
    openKeypad(kind, state.heading[kind], choose);
  }
  byId("sheet").dataset.kind = kind;
}

function enterChoice({ isScanned, isMixed }) {
  const text = byId("choice").value;
  const source = isScanned ? "scan" : "person";
  act(isMixed ? "misread" : "choose", { kind: byId("sheet").dataset.kind, text, source });
}

async function showDetails(key) {
  const details = await detailsOf(key);
  if (details && !state?.question) openDetails(details);
}

onAnswer(async (text) => {
  const { key, kind } = openQuestion();
  serial.value = ""; // Stray keys must not become part of the next serial.
  if (kind === "component") return text.trim() && act("scan", { text });
  const refusal = await send("answer", { key, text });
  if (refusal?.isKept && openQuestion()?.key === key) answer.select();
  else if (refusal) tell({ ...refusal, isNote: true });
});

abort.onclick = async () => {
  abortedIn = state.turn;
  const refusal = await send("abort", { turn: abortedIn });
  if (refusal) tell({ ...refusal, isNote: true });
};
byId("skip").onclick = once(skip);
byId("mark").onclick = () => {
  isMarking = true;
  draw();
};
byId("back").onclick = once(takeBack);
byId("start").onclick = start;
byId("close").onclick = closeSheet;
addEventListener("focus", draw);
addEventListener("blur", draw);
guardKeys({
  scan,
  scanInAnswer,
  choice: enterChoice,
  escape: closeSheet,
  bareEnter: (event) => startsByKey && !isTesting(state) && !byId("sheet").open && start(event),
});

document.documentElement.lang = words.language;
for (const each of document.querySelectorAll("[data-say]")) each.textContent = words[each.dataset.say];
draw();
serial.focus();
watch(show, lose);

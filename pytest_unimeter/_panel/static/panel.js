// Joins the station, the keyboard and the parts of the page.

import { cardsFor, hasVerdict, isTesting, nextNest, outputAlarm } from "./advice.js";
import { drawBanner, drawHeading } from "./banner.js";
import { byId } from "./dom.js";
import { guardKeys } from "./keys.js";
import { doubtAnswer, onAnswer, openQuestion, showQuestion } from "./question.js";
import { awaitsStation, beginRequest, followStation, keepReply, ownReply } from "./replies.js";
import { drawCounts, drawMessages, drawNests, drawTiles } from "./results.js";
import { closeSheet, openDetails, openKeypad, openVariants } from "./sheets.js";
import { detailsOf, send, watch } from "./station.js";
import { say, speakFor, worded, words } from "./words.js";

const REPEAT_MS = 1000; // Nobody changes a part so fast, so the same scan again is the same part.
const NOTHING = {
  setup: { nests: [] }, load: [], tiles: [], logs: [], attachments: [], problems: [], listed: [],
  messages: { blamed: [], closed: [], notices: [], warnings: [] },
};

const [serial, answer, abort] = ["serial", "answer", "abort"].map(byId);
let state = null;
let link = { phase: "starting" }; // Whether the station answers, and its alarm, which outlasts it.
let startsByKey = false; // Whether Enter alone starts a load, as the station last said.
let isWorkedHere = false; // A page that only hangs on the wall needs no focus.
let lastScan = {};
const unsentScans = [];
let startedAt = -Infinity;
let abortedIn = null; // The turn in which Abort was pressed here.
let hear;
let sending = new Promise((resolve) => (hear = resolve)); // Keeps scans in order, behind the first state.

function show(next) {
  const isNewTest = isTesting(next) && !(isTesting(state) && state.turn === next.turn);
  if (isNewTest) byId("results").scrollTop = 0;
  if (next.question || outputAlarm(next) || (isNewTest && next.setup.source !== "hook")) closeSheet();
  followStation(link.phase === "live" ? state : null, next);
  speakFor(next.setup);
  state = next;
  startsByKey = state.intake.needsNoSerials && !state.intake.serials.length;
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
  state = last ? { ...last, question: null, intake: { serials: [] } } : null;
  if (isTesting(state)) state.load = [];
  link = { phase, alarm: outputAlarm(last) ?? link.alarm };
  abortedIn = null;
  draw();
}

function draw() {
  const isDeaf = isWorkedHere && state?.ready && link.phase === "live" && !document.hasFocus();
  const replies = [isDeaf && { code: "unfocused" }, ownReply(), state?.reply].filter(Boolean);
  const reply = replies.find(({ isNote }) => !isNote);
  const cards = cardsFor(state, link, reply ?? replies[0]);
  // The last verdict must not be taken for that of a part that was refused, or of a new lot.
  drawBanner(cards, (Boolean(reply) || awaitsStation()) && hasVerdict(state));
  if (state) drawHeading(state, changeOver);
  const shown = state ?? NOTHING;
  drawMessages(shown, cards.reply && !cards.reply.isNote ? [] : [cards.status[0].code]);
  drawTiles(shown);
  drawNests(shown, showDetails);
  drawCounts(shown, showDetails);
  showQuestion(state?.stopping ? null : state?.question);
  drawControls();
  if (link.phase !== "starting") hear();
}

function drawControls() {
  const { isOpen, serials = [] } = state?.intake ?? {};
  const { source, nests = [] } = state?.setup ?? {};
  const fillsNests = source === "scan" && nests.length > 0;
  const controls = {
    abort: [true, isTesting(state)],
    skip: [fillsNests, isOpen],
    back: [fillsNests, isOpen && serials.length],
    start: [fillsNests || source === "start", serials.some(Boolean) || (startsByKey && !isTesting(state))],
  };
  for (const [id, [isShown, isLive]] of Object.entries(controls)) {
    if (!isLive && document.activeElement === byId(id)) serial.focus();
    Object.assign(byId(id), { hidden: !isShown, disabled: !isLive });
  }
  const wanted = startsByKey ? "start" : fillsNests ? "scanNest" : source;
  const prompt = !document.hasFocus() ? "away" : isOpen ? wanted : "busy";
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
  isWorkedHere = true;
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
    // A refused scan may be tried again at once, unless the scanner's echo could do harm.
    if (!refusal.isNote && !["station_busy", "nest_in_doubt"].includes(refusal.code)) lastScan = {};
  });
}

function scan({ isMixed, began, ended }) {
  const text = serial.value;
  const isRepeat = text === lastScan.text && began - lastScan.ended < REPEAT_MS;
  serial.value = "";
  lastScan = { text, ended };
  if (isRepeat) tell({ code: "read_twice", values: { read: text }, isNote: true });
  else act(isMixed ? "misread" : "scan", { text });
}

// Without serials, only the time tells a bouncing key from the next load.
function start({ timeStamp }) {
  if (timeStamp - startedAt < REPEAT_MS) return;
  startedAt = timeStamp;
  act("start");
}

// One nest too many or too few would give every later serial its neighbour's verdict.
const once = (action) => ({ detail: taps }) => (taps > 1 ? tell({ code: "tapped_twice", isNote: true }) : action());

function takeBack() {
  lastScan = {};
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
  const source = isScanned ? "scanner" : "person";
  act(isMixed ? "misread" : "choose", { kind: byId("sheet").dataset.kind, text, source });
}

async function showDetails(key) {
  const details = await detailsOf(key);
  if (details && !state?.question) openDetails(details);
}

function enterAnswer({ isMixed }) {
  if (!isMixed) return doubtAnswer(words.hints.again);
  const read = answer.value;
  answer.value = "";
  doubtAnswer(worded({ code: "answer_barcode", values: { read } }).reason);
}

onAnswer(async (text) => {
  const asked = openQuestion();
  serial.value = ""; // An answer begun in the wrong box must not become part of the next serial.
  const refusal = await send("answer", { key: asked.key, text });
  if (!refusal) return;
  if (openQuestion() === asked && asked.kind === "ask") doubtAnswer(worded(refusal).reason);
  else tell({ ...refusal, isNote: true });
});

abort.onclick = async () => {
  abortedIn = state.turn;
  const refusal = await send("abort", { turn: abortedIn });
  if (refusal) tell({ ...refusal, isNote: true });
};
byId("skip").onclick = once(() => act("skip"));
byId("back").onclick = once(takeBack);
byId("start").onclick = start;
byId("close").onclick = closeSheet;
addEventListener("focus", draw);
addEventListener("blur", draw);
guardKeys({
  scan,
  answer: enterAnswer,
  choice: enterChoice,
  escape: closeSheet,
  bareEnter: (event) => startsByKey && !isTesting(state) && !byId("sheet").open && start(event),
});

document.documentElement.lang = words.language;
for (const each of document.querySelectorAll("[data-say]")) each.textContent = words[each.dataset.say];
draw();
serial.focus();
watch(show, lose);

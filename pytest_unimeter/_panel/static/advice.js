// Decides from the station's state what the banner says. Nothing here touches the page.
//
// A card is {look, word, serial, action, reason, tags}. `look` names its colours and its symbol,
// `action` is the one thing to do, and `code` is that of the station's message behind it, if any.

import { say, worded, words } from "./words.js";

const MOST_NESTS_NAMED = 6;
const WORST_FIRST = ["alarm", "ERROR", "ABORTED", "FAIL", "refused", "checked", "PASS"];

export const isTesting = (state) => Boolean(state?.load.length && !state.load[0].verdict);
export const hasVerdict = (state) => Boolean(state?.load[0]?.verdict);
export const nextNest = ({ setup, intake }) => setup.nests[intake.serials.length];
export const needsOnlyStart = ({ intake }) => intake.needsNoSerials && !intake.serials.some(Boolean);
export const outputAlarm = (state) =>
  state?.messages.blamed.find(({ code }) => code.startsWith("output_on"));

// A refusal is an ERROR in the record, and a known-bad reference part should FAIL. Neither may look so.
export function lookOf({ verdict, refusals, behaved }) {
  if (refusals.length) return "refused";
  if (behaved === undefined || !["PASS", "FAIL"].includes(verdict)) return verdict;
  return behaved ? "checked" : "alarm";
}

const isChange = ({ code }) => code.endsWith("_changed");

const card = (look, more) => ({
  look, word: words.states[look], action: words.actions[look], reason: words.reasons[look], ...more,
});

function messageCard(look, message) {
  const { reason, action } = worded(message);
  return card(look, { reason, code: message.code, ...(action && { action }) });
}

// `state` is null while no station answers, and `link` then says why.
// Returns the cards of the status, the leading one first, and the card of the reply to a scan.
export function cardsFor(state, link, reply) {
  const verdict = hasVerdict(state) && verdictCard(state);
  const urgent = urgentCard(state, link);
  if (urgent) {
    const note = reply && !isChange(reply) && { ...replyCard(reply, state), isNote: true };
    if (note?.code === "station_busy") note.action = words.actions.afterVerdict;
    return { status: [urgent, verdict && secondary(verdict)].filter(Boolean), reply: note };
  }
  const next = nextCard(state);
  if (reply?.isNote) return { ...cardsFor(state, link), reply: { ...worded(reply), isNote: true } };
  if (reply) return { status: [verdict ? secondary(verdict) : card("ready", { action: "" })], reply: replyCard(reply, state, next) };
  const isInTheWay = next.look === "held" && next.code !== verdict?.code && verdict?.look !== "alarm";
  return { status: !verdict ? [next] : isInTheWay ? [next, secondary(verdict)] : [verdict] };
}

// Beside another instruction, a verdict keeps its own only where a part must not go on.
const secondary = (verdict) => (["FAIL", "refused"].includes(verdict.look) ? verdict : { ...verdict, action: "" });

// What comes before any verdict or scan: an output that is on, a run that has ended, a test.
function urgentCard(state, link) {
  if (link.alarm) return messageCard("alarm", link.alarm);
  if (!state) return card(link.phase);
  if (isTesting(state)) return testCard(state);
  const causes = state.messages.blamed.filter(({ code }) => code !== "bad_reference_passed");
  const cause = causes.find(({ code }) => code !== "run_stopped") ?? causes[0];
  if (cause) return messageCard("ended", cause);
  if (link.phase === "ended") return card("ended");
  return !state.intake.isOpen && !hasVerdict(state) && card("starting");
}

function testCard({ load, question, stopping, step, running, heading }) {
  const duts = load.filter(({ nest }) => (question ? [question.nest] : running).includes(nest));
  const dut = duts.length === 1 ? duts[0] : !load[0].nest && load[0];
  const look = stopping ? "stopping" : question ? "asking" : "testing";
  return card(look, {
    serial: dut && [dut.nest && say(words.nest, dut), dut.serial].filter(Boolean).join(" · "),
    reason: look === "testing" ? step : words.reasons[look],
    tags: look === "testing" && tagsOf(dut || {}, heading),
  });
}

// What the station needs before it can test again.
function nextCard(state) {
  const { setup, intake } = state;
  const gate = gateCard(state);
  if (gate) return gate;
  const nest = nextNest(state);
  const cutShort = state.messages.notices.filter(({ code }) => code === "crash_recovered");
  if (cutShort.length && !intake.serials.length) {
    if (cutShort.length === 1) return messageCard("ready", cutShort[0]);
    return card("ready", { action: words.actions.retestLoad, reason: words.reasons.crash });
  }
  if (setup.source === "hook") return card("ready", { action: words.actions.hook });
  if (needsOnlyStart(state)) {
    const reason = nest && [words.reasons.tapEmpty, setup.source === "scan" && say(words.reasons.orScan, { nest })];
    return card("ready", { action: words.actions[nest ? "startTray" : "start"], reason: reason?.filter(Boolean).join(" ") });
  }
  return card("ready", { action: say(words.actions[nest ? "scanNest" : "scan"], { nest }) });
}

// Without a chosen variant, a reference part that only some variants need may hold up nothing.
const closedGates = ({ messages, heading }) => messages.closed.filter(({ values }) => !values.only_for || heading.variant);
const isDueIn = ({ values }, nest) => !values.nest || values.nest.split(", ").includes(nest);

// The first nest from here on that needs a reference part which this load does not hold yet.
export function referenceDue(state) {
  const { setup, intake } = state;
  const due = closedGates(state).filter(({ code, values }) => code === "reference_due" && !intake.serials.includes(values.serial));
  const nests = setup.nests.slice(intake.serials.length).filter((nest) => !intake.markedEmpty.includes(nest));
  for (const [skips, nest] of nests.entries()) {
    const gate = due.find((each) => isDueIn(each, nest));
    if (gate) return { gate, nest, skips };
  }
}

// A reference part that was scanned for another nest than those in which it is due.
function misplacedCard(state) {
  const { setup, intake } = state;
  for (const gate of closedGates(state).filter(({ code }) => code === "reference_due")) {
    const nest = setup.nests[intake.serials.indexOf(gate.values.serial)];
    if (!nest || isDueIn(gate, nest)) continue;
    return { ...messageCard("held", gate), action: say(words.actions.notDue, { serial: gate.values.serial, nest }) };
  }
}

// What a technician must mend comes first, and then the variant, which a reference part needs too.
function gateCard(state) {
  const { setup, heading } = state;
  const nest = nextNest(state);
  const gates = closedGates(state).filter((gate) => isDueIn(gate, nest));
  const fault = gates.find(({ code }) => code !== "reference_due");
  if (fault) return messageCard("held", fault);
  if (setup.needsVariant && !heading.variant) return messageCard("held", { code: "variant_missing" });
  if (setup.source !== "scan" || !nest) return gates[0] && messageCard("held", gates[0]);
  const misplaced = misplacedCard(state);
  if (misplaced) return misplaced;
  const due = referenceDue(state);
  const gate = due?.gate ?? gates[0];
  if (!gate) return;
  const action = words.actions[!due ? "skipNest" : due.skips ? "skipTo" : "scanReference"];
  return { ...messageCard("held", gate), action: say(action, { serial: gate.values.serial, nest: due?.nest ?? nest }) };
}

function replyCard(reply, state, next) {
  if (reply.code === "unfocused") return messageCard("held", reply);
  const made = messageCard(isChange(reply) ? "changed" : "rejected", reply);
  if (reply.code === "serial_wrong" && state?.setup.example) {
    made.reason += ` ${say(words.reasons.example, state.setup)}`;
  }
  if (reply.code === "nest_in_doubt") return made;
  const goesFirst = next?.look === "held" || state?.setup.nests.length;
  return next && (goesFirst || !made.action) ? { ...made, action: next.action } : made;
}

function verdictCard({ load, setup, heading }) {
  if (setup.nests.length) return loadCard(load, setup, heading);
  const [dut] = load;
  const look = lookOf(dut);
  const made = look === "refused" ? messageCard(look, dut.refusals[0]) : card(look);
  if (look === "checked" && dut.verdict === "PASS") made.word = words.states.PASS;
  if (look === "alarm") made.code = "reference_misbehaved";
  if (look === "alarm" && dut.verdict === "PASS") [made.reason] = words.messages.bad_reference_passed;
  return { ...made, serial: dut.serial, tags: tagsOf(dut, heading), isVerdict: true };
}

// A nest that was skipped by mistake holds an unmeasured part, so it counts as not tested.
function loadCard(load, setup, heading) {
  const looks = load.map(lookOf);
  const look = WORST_FIRST.find((each) => looks.includes(each));
  const all = [...looks, ...Array(setup.nests.length - load.length).fill("refused")];
  const tally = WORST_FIRST.toReversed()
    .filter((each) => all.includes(each))
    .map((each) => `${words.outcomes[each]} ${all.filter((other) => other === each).length}`);
  const action = loadAction(look, load, load.length === setup.nests.length);
  return card(look, { isVerdict: true, tally: tally.join(" · "), action, tags: tagsOf({}, heading) });
}

function loadAction(look, load, isFull) {
  const { actions } = words;
  const nests = load.filter((dut) => lookOf(dut) !== "PASS").map(({ nest }) => nest);
  const remedies = new Set(load.map(({ refusals: [first] }) => first && worded(first).action));
  if (look === "PASS") return isFull ? actions.allPassed : actions.ticked;
  if (look === "ABORTED") return actions.loadAborted;
  if (look === "refused" && remedies.size === 1) return [...remedies][0];
  if (!["FAIL", "refused", "checked"].includes(look)) return actions[look];
  if (nests.length > MOST_NESTS_NAMED) return actions.pullOutMany;
  return say(nests.length > 1 ? actions.pullOut : actions.pullOutOne, { nests: nests.join(words.comma) });
}

export function binOf(dut) {
  if (lookOf(dut) === "PASS") return say(words.bin, dut) + (dut.binName ? ` (${dut.binName})` : "");
  return lookOf(dut) === "FAIL" && dut.failBin !== null && say(words.failBin, dut);
}

function tagsOf(dut, heading) {
  return [
    dut.verdict && ["", binOf(dut)],
    dut.marginal && ["marginal", words.marginal],
    heading.bench && ["", words.bench],
    heading.simulated && ["simulated", words.simulated],
  ].filter((tag) => tag?.[1]);
}

// The page's own replies, to what the station never got or does not keep.

import { isTesting } from "./advice.js";

let note = null; // A remark, which lasts until the station's next step.
let isAwaited = false; // Whether something was sent, and the station has not yet moved on.

// What the station missed dims the last verdict until the next load. The history keeps it over a reload.
const missed = () => history.state;
const keepMissed = (message) => message === missed() || history.replaceState(message, "");

// The first differs with each scan or load that the station takes, and the second also with each reply or question.
const loadOf = (state) => JSON.stringify([state.turn, isTesting(state), state.intake.serials, state.intake.markedEmpty]);
const stepOf = (state) => loadOf(state) + JSON.stringify([state.heading, state.reply, state.question?.key]);

export const ownReply = () => missed() ?? note;
export const awaitsStation = () => isAwaited;

export function beginRequest() {
  [note, isAwaited] = [null, true];
  keepMissed(null);
}

export function keepReply(message) {
  if (message.isNote) note = message;
  else keepMissed(message);
}

// `last` is null where the connection was down in between.
export function followStation(last, next) {
  if (!last || stepOf(last) !== stepOf(next)) [note, isAwaited] = [null, false];
  if (last && !isTesting(last) && loadOf(last) !== loadOf(next)) keepMissed(null);
}

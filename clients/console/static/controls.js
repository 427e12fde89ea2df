// Abort, Pause and its reason, Resume, Accept, and the note.

import { tell, tellUntil } from "./answer.js";
import { command, control, enableButtons } from "./commands.js";
import { byId, messageOf, write } from "./dom.js";
import { after, lastState, onState } from "./live.js";
import { send } from "./net.js";
import { sentence } from "./words.js";

/** @import { State, Status } from "./types.js" */

const USUAL_REASONS = ["weather", "permit", "cable"];
/** After one of these, an abort is history. */
const NEW_STARTS = ["point.opened", "point.reopened", "instruments.ordered", "shooting.paused"];
let hasAbortedAPause = false; // so that a second press says so again

/** It is never held back as busy, since a second press may be the one that arrives. */
async function abort() {
  const status = lastState()?.status;
  const endsAPause = hasAbortedAPause || status?.state === "paused";
  try {
    const { stopped } = await send(lastState(), "abort");
    hasAbortedAPause = endsAPause;
    const pause = endsAPause ? " The pause has ended too, so the next Shoot fires at once." : "";
    if (stopped && endsAPause) {
      tellUntil(`Aborted: the vibrators are still.${pause}`, NEW_STARTS);
    } else if (stopped) {
      tell("Aborted: the vibrators are still.", false, NEW_STARTS);
    } else if (status?.follows_log) {
      tell("Doghouse only follows this crew, and cannot stop its vibrators. Call the contractor.", true);
    } else if (status?.watches_folder) {
      const ended = endsAPause ? "the open point is closed, and the pause has ended" : "the open point is closed";
      tell(`Aborted: ${ended}. Doghouse cannot stop your source.`, true);
    } else {
      tell(`Aborted, but Doghouse cannot stop these vibrators.${pause}`, true);
    }
  } catch (error) {
    tell(`THE ABORT MAY NOT HAVE ARRIVED. ${messageOf(error)}`, true);
  }
}

/** @param {Status} status */
function isPaused(status) {
  return status.state === "paused";
}

/** @param {Status} status */
function canAccept(status) {
  if (status.follows_log) {
    return status.state === "review";
  }
  const isBetweenSweeps = Boolean(status.point) && !status.sweep;
  return isBetweenSweeps && (status.watches_folder || status.state !== "shooting");
}

/** @param {string} reason */
function bookPause(reason) {
  return command("pause", { reason }, `The pause is booked as ${reason}.`);
}

/**
 * A field of text with its button. The field is emptied once the daemon has taken the text.
 * @param {string} id
 * @param {(text: string) => Promise<unknown>} submit
 */
function textControl(id, submit) {
  const field = byId(id, HTMLInputElement);
  field.oninput = enableButtons;
  control(
    field.dataset.enter ?? "",
    () => Boolean(field.value.trim()),
    async () => {
      if (await submit(field.value.trim())) {
        field.value = "";
      }
    },
  );
}

/** @param {State} state */
function showPause({ status, booked_as }) {
  byId("pause-reasons", HTMLElement).hidden = !isPaused(status);
  const booking = booked_as ? `It is booked as ${booked_as}.` : "Book the time as:";
  write(byId("booked-as", HTMLElement), `${sentence(status.paused_because ?? "paused")} ${booking}`);
  for (const reason of USUAL_REASONS) {
    byId(`pause-${reason}`, HTMLElement).ariaPressed = String(reason === booked_as);
  }
}

export function bindControls() {
  byId("abort", HTMLButtonElement).onclick = abort;
  control(
    "pause",
    (status) => !isPaused(status),
    () => command("pause", {}, "Paused."),
  );
  control("resume", isPaused, () => command("resume", {}, "Resumed."));
  control("accept", canAccept, () => command("accept", {}, "Accepted."));
  for (const reason of USUAL_REASONS) {
    control(`pause-${reason}`, isPaused, () => bookPause(reason));
  }
  textControl("pause-reason", bookPause);
  textControl("note", (text) => command("note", { text }, "Noted."));
  onState(showPause);
  after(NEW_STARTS, () => {
    hasAbortedAPause = false;
  });
}

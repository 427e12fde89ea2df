// Abort, Pause and its reason, Resume, Accept, and the note.

import { command, control, enableButtons, tell } from "./commands.js";
import { byId, messageOf, write } from "./dom.js";
import { lastState, onState } from "./live.js";
import { send } from "./net.js";
import { sentence } from "./words.js";

/** @import { State, Status } from "./types.js" */

const USUAL_REASONS = ["weather", "permit", "cable"];

/** It is never held back as busy, since a second press may be the one that arrives. */
async function abort() {
  try {
    const { stopped } = await send(lastState(), "abort");
    if (stopped) {
      tell("Aborted: the vibrators are still.");
    } else if (lastState()?.status.watches_folder) {
      tell("Aborted: the open point is closed. Doghouse cannot stop your source.", true);
    } else {
      tell("Aborted, but Doghouse cannot stop these vibrators.", true);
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
}

// Whatever can move a vibrator. A button says what it will shoot, and a doubtful order is asked about first.

import { command, control, enableButtons, onPress } from "./commands.js";
import { byId, messageOf, write } from "./dom.js";
import { SETTLE_MS } from "./keys.js";
import { after, isOperating, lastState, liveState } from "./live.js";
import { latest, send } from "./net.js";
import { survey } from "./survey.js";
import { rangeInWords, sentence } from "./words.js";

/** @import { Answer, Fields, Order } from "./types.js" */

/**
 * @typedef {object} Shot An order to shoot.
 * @property {Fields} fields
 * @property {string} done
 * @property {string} [promised] The points that its button named.
 * @property {(points: string[]) => void} [ordered] Called once the daemon has taken it.
 */

/** @type {(() => Promise<void>) | null} What "anyway" would do. */
let asked = null;
let askedAt = 0;

/** @param {Answer} preview */
function pointsInWords({ lines, points }) {
  const names = points.map((point, index) => ({ line: lines[index], point }));
  return rangeInWords(names[0], names[names.length - 1], survey.lines.length > 1);
}

export function withdrawQuestion() {
  asked = null;
  byId("question", HTMLElement).hidden = true;
}

/**
 * The question is no dialog, since a dialog would take Escape for itself.
 * @param {string[]} doubts
 * @param {string} points
 * @param {() => Promise<void>} shoot
 */
function ask(doubts, points, shoot) {
  asked = shoot;
  askedAt = performance.now();
  write(byId("doubts", HTMLElement), doubts.map((doubt) => `▲ ${sentence(doubt)}`).join(" "));
  write(byId("shoot-anyway", HTMLElement), `Shoot ${points} anyway`);
  enableButtons();
  setTimeout(enableButtons, SETTLE_MS);
  byId("question", HTMLElement).hidden = false;
}

/** @param {string} done */
function withPauseMentioned(done) {
  return liveState()?.status.state === "paused" ? `${done} Nothing shakes until you press Resume.` : done;
}

/**
 * Its authority is that of the click, so an abort that comes while the question stands still ends it.
 * @param {Shot} shot
 */
export async function shootOrAsk({ fields, done, promised, ordered }) {
  const since = lastState()?.seen;
  withdrawQuestion();
  const preview = await send(lastState(), "preview", fields);
  const points = pointsInWords(preview);
  const doubts = [...preview.doubts];
  if (promised && promised !== points) {
    doubts.push(`the button said ${promised}, but the plan has changed`);
  }

  async function shoot() {
    withdrawQuestion();
    if (await command("shoot", { ...fields, since }, withPauseMentioned(done))) {
      ordered?.(preview.points);
    }
  }

  if (doubts.length) {
    ask(doubts, points, shoot);
  } else {
    await shoot();
  }
}

/**
 * For any order but `shoot`.
 * @param {Order} order
 */
export function give({ name, fields, done }) {
  return command(name, { ...fields, since: lastState()?.seen }, withPauseMentioned(done));
}

/**
 * @param {HTMLButtonElement} button
 * @param {() => Order | null} wanted
 */
export function order(button, wanted) {
  button.dataset.starts = "";
  onPress(button, async () => {
    const given = wanted();
    if (given?.name === "shoot") {
      await shootOrAsk(given);
    } else if (given) {
      await give(given);
    }
  });
}

/**
 * Keeps asking the daemon which points a form means.
 * @param {() => Fields | null} wanted Null while there is nothing to ask.
 * @param {(points: string, refusal: string) => void} show Either may be empty.
 */
export function previewer(wanted, show) {
  let shown = { fields: "", points: "" };

  const ask = latest(async () => {
    const fields = isOperating() ? wanted() : null;
    let points = "";
    let refusal = "";
    try {
      points = fields ? pointsInWords(await send(lastState(), "preview", fields)) : "";
    } catch (error) {
      refusal = sentence(messageOf(error));
    }
    if (!fields || JSON.stringify(fields) === JSON.stringify(wanted())) {
      shown = { fields: JSON.stringify(fields), points };
      show(points, refusal);
    }
  });

  return {
    refresh: ask,
    /** The form has changed, so what the button said no longer holds. */
    edited() {
      withdrawQuestion();
      shown = { fields: "", points: "" };
      show("", "");
      enableButtons();
      ask();
    },
    /** What the button says now. */
    promised: () => (shown.fields === JSON.stringify(wanted()) ? shown.points : ""),
  };
}

/** The second half of a double click on an answer must not fall on what the question has covered. */
function shieldFromDoubleClicks() {
  let beganOnQuestion = false;
  /** @param {MouseEvent} event */
  function shield(event) {
    if (event.detail === 1) {
      beganOnQuestion = event.composedPath().includes(byId("question", HTMLElement));
    } else if (event.detail > 1 && beganOnQuestion) {
      event.preventDefault();
      event.stopPropagation();
    }
  }
  addEventListener("mousedown", shield, { capture: true });
  addEventListener("click", shield, { capture: true });
}

export function bindQuestion() {
  shieldFromDoubleClicks();
  // It may have come up under a finger that is about to tap again.
  const hasBeenSeen = () => performance.now() - askedAt >= SETTLE_MS;
  control("shoot-anyway", hasBeenSeen, () => asked?.());
  byId("do-not-shoot", HTMLButtonElement).onclick = withdrawQuestion;
  after(["shooting.aborted", "shooting.paused", "point.ordered"], withdrawQuestion);
}

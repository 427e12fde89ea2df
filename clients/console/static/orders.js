// Whatever can move a vibrator. A button says what it will shoot, and a doubtful order is asked about first.

import { tell } from "./answer.js";
import { command, control, enableButtons, onPress } from "./commands.js";
import { byId, messageOf, write } from "./dom.js";
import { SETTLE_MS } from "./keys.js";
import { after, isOperating, lastState, liveState } from "./live.js";
import { latest, send } from "./net.js";
import { survey } from "./survey.js";
import { counted, pointInWords, rangeInWords, sentence } from "./words.js";

/** @import { Answer, Fields, Order } from "./types.js" */

/**
 * What a form says of its order. Any of these may be empty.
 * @typedef {object} Outlook
 * @property {string} points
 * @property {string} caution What it overrides, or passes over.
 * @property {string} refusal
 */

/**
 * @typedef {object} Shot An order to shoot.
 * @property {Fields} fields
 * @property {string} done
 * @property {Outlook} [promised] What its form said.
 * @property {(points: string[]) => void} [ordered] Called once the daemon has taken it.
 */

/** @type {Outlook} */
const NO_OUTLOOK = { points: "", caution: "", refusal: "" };
const MOST_NAMED = 6;

/** @type {(() => Promise<void>) | null} What "anyway" would do. */
let asked = null;
let askedAt = 0;

/** @param {Answer} preview */
function pointsInWords({ lines, points }) {
  const names = points.map((point, index) => ({ line: lines[index], point }));
  return rangeInWords(names[0], names[names.length - 1], survey.lines.length > 1);
}

/** @param {Answer["unsafe"]} unsafe */
function unsafeInWords(unsafe) {
  const withLine = survey.lines.length > 1;
  const first = pointInWords(unsafe[0], withLine);
  if (unsafe.length === 1) {
    return `${first} is unsafe, and will be passed over: ${unsafe[0].reason}`;
  }
  const names = unsafe.slice(0, MOST_NAMED).map((name) => rangeInWords(name, name, withLine));
  const listed = `${names.join(", ")}${unsafe.length > MOST_NAMED ? " and more" : ""}`;
  return `${counted(unsafe.length, "point")} are unsafe, and will be passed over: ${listed}. At ${first}, ${unsafe[0].reason}`;
}

/** @param {Answer} preview */
function cautionIn({ overridden, unsafe }) {
  const cautions = [overridden && `you are overriding this: ${overridden}`, unsafe.length ? unsafeInWords(unsafe) : ""];
  return cautions.filter(Boolean).map(sentence).join(" ");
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
  write(byId("doubts", HTMLElement), doubts.map((doubt) => `▲ ${sentence(doubt)}`).join("\n"));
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
  const caution = cautionIn(preview);
  if (promised?.points && promised.points !== points) {
    doubts.push(`the button said ${promised.points}, but the plan has changed`);
  }
  if (caution && (doubts.length || caution !== promised?.caution)) {
    doubts.unshift(caution); // so nothing is overridden or passed over unseen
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
 * @param {(outlook: Outlook) => void} show
 */
export function previewer(wanted, show) {
  let shown = { fields: "", outlook: NO_OUTLOOK };

  const ask = latest(async () => {
    const fields = isOperating() ? wanted() : null;
    const outlook = fields ? await outlookOf(fields) : NO_OUTLOOK;
    if (!fields || JSON.stringify(fields) === JSON.stringify(wanted())) {
      shown = { fields: JSON.stringify(fields), outlook };
      show(outlook);
    }
  });

  return {
    refresh: ask,
    /** The form has changed, so what it said no longer holds. */
    edited() {
      withdrawQuestion();
      shown = { fields: "", outlook: NO_OUTLOOK };
      show(NO_OUTLOOK);
      enableButtons();
      ask();
    },
    /** What the form says now. */
    promised: () => (shown.fields === JSON.stringify(wanted()) ? shown.outlook : NO_OUTLOOK),
  };
}

/**
 * @param {Fields} fields
 * @returns {Promise<Outlook>}
 */
async function outlookOf(fields) {
  try {
    const preview = await send(lastState(), "preview", fields);
    return { ...NO_OUTLOOK, points: pointsInWords(preview), caution: cautionIn(preview) };
  } catch (error) {
    return { ...NO_OUTLOOK, refusal: sentence(messageOf(error)) };
  }
}

function dropStaleQuestion() {
  if (asked) {
    withdrawQuestion();
    tell("The crew has moved on, so the question is withdrawn and its order is not given.", false, []);
  }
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
  after(["shooting.resumed", "point.opened", "point.reopened"], dropStaleQuestion);
}

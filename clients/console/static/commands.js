// From a button to its command, and to the daemon's answer.

import { TURNS, tell } from "./answer.js";
import { byId, messageOf } from "./dom.js";
import { isDeliberate, SETTLE_MS } from "./keys.js";
import { isOperating, lastState, liveState } from "./live.js";
import { send } from "./net.js";

/** @import { Fields, Status } from "./types.js" */

/** @type {Set<HTMLButtonElement>} */
const busy = new Set();
/** @type {Map<HTMLButtonElement, (status: Status) => boolean>} */
const conditions = new Map();

/** @type {Record<string, string>} A command's own event may come after its answer, and does not outdate it. */
const OWN_TOPICS = { pause: "shooting.paused", resume: "shooting.resumed" };
/** @type {string[]} */
let lastOrdersWarnings = [];

/**
 * A sweep's design is warned of at every order, and is spelled out only at the first.
 * @param {string} name
 * @param {string[]} warnings
 */
function warningsInWords(name, warnings) {
  let fresh = warnings;
  if (name === "shoot" || name === "start-of-day") {
    fresh = warnings.filter((text) => !lastOrdersWarnings.includes(text));
    lastOrdersWarnings = warnings;
  }
  const words = fresh.map((text) => `Warning: ${text}.`);
  return fresh.length < warnings.length ? [...words, "The earlier warning stands."] : words;
}

/**
 * Sends it once, and shows the answer. A refusal is shown too, and gives null.
 * @param {string} name
 * @param {Fields} fields
 * @param {string} done
 */
export async function command(name, fields, done) {
  try {
    const answer = await send(lastState(), name, fields);
    const outdatedBy = TURNS.filter((topic) => topic !== OWN_TOPICS[name]);
    tell([done, ...warningsInWords(name, answer.warnings)].join(" "), false, outdatedBy);
    return answer;
  } catch (error) {
    tell(messageOf(error), true);
    return null;
  }
}

/**
 * Does the work once, however often the button is clicked. What the work throws is shown.
 * @param {HTMLButtonElement} button
 * @param {() => unknown} work
 */
export function onPress(button, work) {
  button.onclick = async (click) => {
    if (!isDeliberate(button, click) || busy.has(button)) {
      return;
    }
    busy.add(button);
    enableButtons();
    try {
      await work();
    } catch (error) {
      tell(messageOf(error), true);
    }
    setTimeout(() => {
      busy.delete(button);
      enableButtons();
    }, SETTLE_MS);
  };
}

/**
 * A button that only a live page with the token to operate can press, and only while that makes sense.
 * @param {string} id
 * @param {(status: Status) => boolean} isPossible
 * @param {() => unknown} work
 */
export function control(id, isPossible, work) {
  const button = byId(id, HTMLButtonElement);
  conditions.set(button, isPossible);
  onPress(button, work);
  return button;
}

export function enableButtons() {
  const status = isOperating() ? liveState()?.status : null;
  for (const [button, isPossible] of conditions) {
    button.disabled = !status || busy.has(button) || !isPossible(status);
  }
  // To stop is worth trying even when nothing else is.
  const role = lastState()?.role;
  byId("abort", HTMLButtonElement).disabled = role === "watch";
  if (!status && role === "operate") {
    const pause = byId("pause", HTMLButtonElement);
    pause.disabled = busy.has(pause);
  }
}

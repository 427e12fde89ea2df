// The line at the foot of the page. It is wiped before it can mislead, but a refusal stays until the next answer.

import { byId, write } from "./dom.js";
import { isNews, onState } from "./live.js";
import { sentence } from "./words.js";

/** After one of these, the crew is no longer doing what an earlier answer said. */
export const TURNS = ["shooting.paused", "shooting.resumed", "shooting.aborted"];
const LASTS_MS = 20_000;

const answer = byId("answer", HTMLElement);
/** @type {string[] | null} Null if nothing outdates it. */
let outdatedBy = null;
let expiry = 0;

/**
 * @param {string} text
 * @param {"" | "caution" | "bad"} tone
 * @param {string[] | null} topics
 */
function show(text, tone, topics) {
  write(answer, text);
  answer.className = tone;
  outdatedBy = topics;
  clearTimeout(expiry);
}

function wipe() {
  show("", "", null);
}

/**
 * @param {string} text
 * @param {boolean} bad
 * @param {string[]} topics Those that outdate it sooner than time does.
 */
export function tell(text, bad = false, topics = TURNS) {
  if (bad) {
    show(`▲ ${sentence(text)}`, "bad", null);
  } else {
    show(text, "", topics);
    expiry = setTimeout(wipe, LASTS_MS);
  }
}

/**
 * For what must be seen, and stays true however long it takes.
 * @param {string} text
 * @param {string[]} topics
 */
export function tellUntil(text, topics) {
  show(text, "caution", topics);
}

export function bindAnswer() {
  onState(() => {
    if (outdatedBy && isNews(outdatedBy)) {
      wipe();
    }
  });
}

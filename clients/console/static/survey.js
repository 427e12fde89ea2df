// The page's copy of the source points. The plan comes once, and after that only the rows that have changed.

import { messageOf } from "./dom.js";
import { after, liveState } from "./live.js";
import { get, latest } from "./net.js";

/** @import { Place, PointName, PointRow } from "./types.js" */

/** @typedef {{sweeps: number, points: [line: string, point: string, at: Place][]}} Plan */
/** @typedef {PointName & {reason: string, time_ms: number}} HazardSkip */

const NEWS = [
  ...["point.ordered", "point.cancelled", "point.skipped", "point.opened", "point.reopened", "point.closed"],
  ...["sweep.acquired", "sweep.rejected", "sweep.restored", "record.voided", "record.withdrawn"],
  ...["sweep.logged", "sweep.relogged", "sweep.accepted"],
  ...["point.corrected", "settings.changed"],
];

const LOOK_EVERY_MS = 3000;

export const survey = {
  edition: "", // of the plan
  revision: 0, // of the rows
  hasPlan: false,
  /** @type {PointRow[]} The plan's in its order, and then any others. A row stays the same object as it changes. */
  rows: [],
  /** @type {string[]} */
  lines: [],
  /** @type {PointRow | null} The head of the queue, or else the one that Shoot would take. */
  next: null,
  /** @type {{count: number, first: PointName[]}} */
  queue: { count: 0, first: [] },
  /** @type {HazardSkip[]} */
  hazardSkips: [],
  /** @type {Record<string, string>} The named sweeps. */
  library: {},
  trouble: "", // why the table is not whole or not up to date
};

/** @type {Map<string, PointRow>} */
const rowsByName = new Map();
/** @type {(() => void)[]} */
const listeners = [];

/** @param {PointName} name */
function keyOf({ line, point }) {
  return `${line}\n${point}`;
}

/** @param {PointName | null} name */
export function rowOf(name) {
  return (name && rowsByName.get(keyOf(name))) ?? null;
}

/** @param {() => void} listener */
export function onSurvey(listener) {
  listeners.push(listener);
}

/** @param {PointRow} row */
function put(row) {
  const known = rowOf(row);
  if (known) {
    Object.assign(known, row);
    return;
  }
  rowsByName.set(keyOf(row), row);
  survey.rows.push(row);
  if (!survey.lines.includes(row.line)) {
    survey.lines.push(row.line);
  }
}

/** @param {Plan} plan */
function beginWith({ sweeps, points }) {
  rowsByName.clear();
  survey.rows = [];
  survey.lines = [];
  survey.hasPlan = points.length > 0;
  for (const [line, point, at] of points) {
    put({
      line,
      point,
      at,
      state: "planned",
      sweeps: 0,
      planned_sweeps: sweeps,
      fleet: null,
      reason: null,
      offset: null,
      records: [],
    });
  }
}

async function catchUp() {
  const answer = await get("points", { edition: survey.edition, revision: survey.revision });
  if (answer.plan) {
    beginWith(answer.plan);
  }
  for (const row of answer.rows) {
    put(row);
  }
  survey.edition = answer.edition;
  survey.revision = answer.revision;
  survey.next = rowOf(answer.queue.first[0] ?? answer.next);
  survey.queue = answer.queue;
  survey.hazardSkips = answer.hazard_skips;
  survey.library = answer.library;
  survey.trouble = "";
}

/** @type {() => Promise<void>} */
const load = latest(async () => {
  try {
    await catchUp();
  } catch (error) {
    survey.trouble = messageOf(error);
  }
  for (const listener of listeners) {
    listener();
  }
});

/** No event tells that a file of the survey has been edited, broken or mended. */
async function lookForEdits() {
  if (!liveState()) {
    return;
  }
  const answer = await get("edition").catch(() => null);
  if (survey.trouble || answer?.edition !== survey.edition) {
    await load();
  }
}

export function followSurvey() {
  setInterval(latest(lookForEdits), LOOK_EVERY_MS);
  after(NEWS, load);
}

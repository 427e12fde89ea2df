// The record and the sweep in hand, and what can be done to that sweep.

import { tell } from "./answer.js";
import { command, control, enableButtons } from "./commands.js";
import { byId, messageOf, offer, option, write } from "./dom.js";
import { after } from "./live.js";
import { get, latest } from "./net.js";
import { give } from "./orders.js";
import { survey } from "./survey.js";
import { pointInWords } from "./words.js";

/** @import { Chosen } from "./types.js" */

/**
 * @typedef {object} ListedRecord
 * @property {number} record
 * @property {string} line
 * @property {string} point
 * @property {string} state
 * @property {boolean} is_production
 * @property {boolean} is_being_made
 */

/** @typedef {{sweep: number, state: "stacked" | "rejected", flag: string | null, file: string | null}} ListedSweep */

const NEWS = [
  ...["point.opened", "point.reopened", "point.closed", "point.corrected"],
  ...["sweep.acquired", "sweep.rejected", "sweep.restored"],
  ...["record.archived", "record.withdrawn", "record.failed", "record.voided"],
];

const recordList = byId("record", HTMLSelectElement);
const sweepList = byId("chosen", HTMLSelectElement);
/** @type {number | null} Null follows the newest. */
let wanted = null;
/** @type {{records: ListedRecord[], shown: ListedRecord | null, last: ListedRecord | null, sweeps: ListedSweep[]}} */
let listed = { records: [], shown: null, last: null, sweeps: [] };
/** @type {(canWait: boolean) => void} */
let onChange = () => {};

/** @returns {Chosen | null} */
export function chosen() {
  if (!listed.shown) {
    return null;
  }
  const { record, line, point } = listed.shown;
  return { record, line, point, sweep: Number(sweepList.value) || null };
}

/** The one that the crew closed last. */
export function lastRecord() {
  return listed.last;
}

/** @param {number | null} record */
export function chooseRecord(record) {
  wanted = record;
  load();
}

export function followNewest() {
  chooseRecord(null);
}

/** @param {ListedRecord} record */
function recordOption(record) {
  return option(record.record, `${record.record}: ${pointInWords(record, survey.lines.length > 1)}, ${record.state}`);
}

/** @param {ListedSweep} listedSweep */
function sweepOption({ sweep, state, flag, file }) {
  const facts = [file, state, flag && `▲ ${flag}`].filter(Boolean);
  return option(sweep, `${sweep}: ${facts.join(", ")}`);
}

const load = latest(async () => {
  const before = listed.shown?.record;
  const asked = wanted;
  try {
    const answer = await get("record-list", { record: asked ?? "" });
    if (asked !== wanted) {
      return;
    }
    listed = answer;
  } catch (error) {
    tell(messageOf(error), true);
    return;
  }
  const isAnother = listed.shown?.record !== before;
  offer(recordList, [option("", "The newest"), ...listed.records.map(recordOption).reverse()]);
  recordList.value = String(wanted ?? "");
  offer(sweepList, [option("", "Choose"), ...listed.sweeps.map(sweepOption)]);
  if (isAnother) {
    sweepList.value = "";
  }
  const files = listed.sweeps.filter((sweep) => sweep.file && sweep.state === "stacked").map((sweep) => sweep.file);
  write(byId("files", HTMLElement), files.length ? `Files: ${files.join(", ")}` : "");
  showButtons();
  // Its record will be archived in a moment, and making it for the view as well would only delay that.
  onChange(Boolean(before) && wanted === null && Boolean(listed.shown?.is_being_made));
});

function sweepInHand() {
  return listed.sweeps.find(({ sweep }) => sweep === Number(sweepList.value));
}

function showButtons() {
  const isRejected = sweepInHand()?.state === "rejected";
  byId("reject", HTMLElement).hidden = isRejected;
  byId("restore", HTMLElement).hidden = !isRejected;
  byId("redo", HTMLElement).hidden = listed.shown?.state !== "set aside";
  byId("to-point", HTMLButtonElement).disabled = !listed.shown?.is_production;
  enableButtons();
}

function ofSweep() {
  return { record: listed.shown?.record, sweep: sweepInHand()?.sweep };
}

function bindButtons() {
  control(
    "reject",
    () => sweepInHand()?.state === "stacked",
    () => command("reject", ofSweep(), "Rejected."),
  );
  control(
    "restore",
    () => sweepInHand()?.state === "rejected",
    () => command("restore", ofSweep(), "The sweep is in the stack again."),
  );
  control(
    "repeat",
    () => Boolean(sweepInHand()),
    () => give({ name: "reject", fields: { ...ofSweep(), repeat: true }, done: "It will be shot again." }),
  );
  control(
    "redo",
    () => true,
    () => command("redo", { record: listed.shown?.record }, "The record is being made again."),
  );
}

/** @param {(canWait: boolean) => void} changed Told whether more news is about to come. */
export function bindRecordPicker(changed) {
  onChange = changed;
  recordList.onchange = () => chooseRecord(Number(recordList.value) || null);
  sweepList.onchange = () => {
    if (sweepList.value && listed.shown) {
      wanted = listed.shown.record; // so that the next point cannot take its place
      recordList.value = String(wanted);
    }
    showButtons();
    onChange(false);
  };
  bindButtons();
  after(NEWS, load);
}

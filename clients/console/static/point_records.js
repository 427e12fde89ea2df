// What can be done to a record of the chosen point: complete it, void it, bring it back, and correct its point.

import { choice, choose, onChoice } from "./choice.js";
import { command, control, enableButtons } from "./commands.js";
import { byId, offer, option, write } from "./dom.js";
import { give } from "./orders.js";
import { clearForm, overriding, reasonTo } from "./point_panel.js";
import { chooseRecord } from "./record_picker.js";
import { onSurvey, survey } from "./survey.js";
import { counted } from "./words.js";

/** @import { Fields, PointName, PointRecord } from "./types.js" */

const recordList = byId("point-record", HTMLSelectElement);
const corrections = {
  line: byId("correct-line", HTMLInputElement),
  point: byId("correct-point", HTMLInputElement),
  easting_m: byId("correct-easting", HTMLInputElement),
  northing_m: byId("correct-northing", HTMLInputElement),
};
/** @type {number | null} A record that has just been corrected, which the choice follows to its new point. */
let corrected = null;

function records() {
  return choice.first && !choice.last ? choice.first.records : [];
}

function recordInHand() {
  return records().find(({ record }) => record === Number(recordList.value));
}

function missingSweeps() {
  const record = recordInHand();
  if (!record || record.state === "open" || record.state === "void") {
    return 0;
  }
  return Math.max(0, record.planned_sweeps - record.sweeps);
}

/** @param {PointRecord} record */
function recordOption({ record, state, sweeps, planned_sweeps }) {
  return option(record, `${record}: ${state}, ${sweeps} of ${planned_sweeps}`);
}

function showButtons() {
  const isVoid = recordInHand()?.state === "void";
  const missing = missingSweeps();
  byId("point-records", HTMLElement).hidden = !records().length;
  byId("complete", HTMLElement).hidden = !missing;
  write(byId("complete-what", HTMLElement), ` ${choice.first?.point}: ${counted(missing, "sweep")}`);
  write(byId("void", HTMLElement), `Void record ${recordList.value}`);
  byId("void", HTMLElement).hidden = isVoid;
  byId("unvoid", HTMLElement).hidden = !isVoid;
  enableButtons();
}

function showRecords() {
  const hasAnother = records().length !== recordList.length;
  offer(recordList, records().map(recordOption).reverse());
  if (hasAnother) {
    recordList.selectedIndex = 0;
  }
  const row = choice.first;
  corrections.line.placeholder = row?.line ?? "";
  corrections.point.placeholder = row?.point ?? "";
  corrections.easting_m.placeholder = `${row?.at?.[0] ?? ""}`;
  corrections.northing_m.placeholder = `${row?.at?.[1] ?? ""}`;
  showButtons();
}

/**
 * @param {PointName} point
 * @param {number} record
 */
export function chooseRecordOf(point, record) {
  choose(point);
  recordList.value = `${record}`;
  showButtons();
}

async function complete() {
  const record = recordInHand()?.record ?? null;
  const fields = { record, override: overriding() };
  if (await give({ name: "complete", fields, done: "The missing sweeps are ordered." })) {
    clearForm();
    chooseRecord(record);
  }
}

async function voidRecord() {
  const record = recordInHand()?.record;
  if (await command("void", { record, reason: reasonTo("void a record") }, `Record ${record} is void.`)) {
    clearForm();
  }
}

function unvoid() {
  const record = recordInHand()?.record;
  return command("restore", { record }, `Record ${record} counts again, with all its sweeps.`);
}

/** Of those fields that are filled in. */
function correction() {
  /** @type {Fields} */
  const fields = {};
  for (const [name, field] of Object.entries(corrections)) {
    if (field.value.trim()) {
      fields[name] = field.type === "number" ? field.valueAsNumber : field.value.trim();
    }
  }
  return fields;
}

function clearCorrection() {
  for (const field of Object.values(corrections)) {
    field.value = "";
  }
}

async function correct() {
  const record = recordInHand()?.record ?? null;
  corrected = record;
  if (await command("correct", { record, ...correction() }, `Record ${record} is corrected.`)) {
    clearCorrection();
  }
}

function followCorrected() {
  if (corrected === null) {
    return;
  }
  const record = corrected;
  const row = survey.rows.find((point) => point.records.some((its) => its.record === record));
  if (row && row !== choice.first) {
    chooseRecordOf(row, record);
  }
}

/** @param {(view: string) => void} show */
export function bindPointRecords(show) {
  control("complete", () => missingSweeps() > 0, complete);
  control("void", () => recordInHand()?.state !== "open", voidRecord);
  control("unvoid", () => true, unvoid);
  control("correct", () => Object.keys(correction()).length > 0, correct);
  byId("show-record", HTMLButtonElement).onclick = () => {
    chooseRecord(Number(recordList.value));
    show("record");
  };
  recordList.onchange = showButtons;
  for (const field of Object.values(corrections)) {
    field.oninput = enableButtons;
  }
  onChoice(() => {
    if (choice.first) {
      corrected = null;
    }
    clearCorrection();
    showRecords();
  });
  onSurvey(showRecords);
  onSurvey(followCorrected);
}

// What can be done to the chosen points: shoot, offset, override and skip.

import { tell } from "./answer.js";
import { choice, choose, onChoice } from "./choice.js";
import { command, control, enableButtons } from "./commands.js";
import { byId, offer, option, write } from "./dom.js";
import { after, liveState, takesNoOrders } from "./live.js";
import { previewer, shootOrAsk, withdrawQuestion } from "./orders.js";
import { followNewest } from "./record_picker.js";
import { onSurvey, rowOf } from "./survey.js";
import { capitalised, counted, pointInWords, rangeInWords, stateInWords } from "./words.js";

/** @import { Fields, PointRow } from "./types.js" */

const until = byId("until", HTMLInputElement);
const fleet = byId("by-fleet", HTMLSelectElement);
const along = byId("offset-along", HTMLInputElement);
const left = byId("offset-left", HTMLInputElement);
const reason = byId("reason", HTMLInputElement);
const override = byId("override", HTMLInputElement);
/** @type {PointRow | null} The point that the form has been filled in for. */
let formIsFor = null;
/** @type {string | undefined} */
let statePreviewed;

/**
 * The text of the Reason field. Without one, the button's work ends here.
 * @param {string} purpose
 */
export function reasonTo(purpose) {
  if (!reason.value.trim()) {
    reason.focus();
    throw new Error(`To ${purpose}, give a Reason first`);
  }
  return reason.value.trim();
}

/** The `override` field of an order. */
export function overriding() {
  return override.checked ? reasonTo("override a safety rule") : null;
}

/** An offset, a reason and above all an override are each for one order alone. */
export function clearForm() {
  for (const field of [fleet, along, left, reason]) {
    field.value = "";
  }
  override.checked = false;
  edited();
}

/** @returns {Fields | null} */
function fields() {
  if (!choice.first || takesNoOrders(liveState()?.status)) {
    return null;
  }
  const offset_m = [Number(along.value), Number(left.value)];
  return {
    line: choice.first.line,
    point: choice.first.point,
    until: until.value.trim() || null,
    fleet: Number(fleet.value) || null,
    offset_m: offset_m.some(Boolean) ? offset_m : null,
    override: override.checked ? "to be given" : null, // `shoot` puts the reason in
  };
}

function isAgain() {
  return !until.value.trim() && choice.first?.records.some((record) => record.state !== "void");
}

/** @param {string} points */
function shootInWords(points) {
  const words = [override.checked ? "Override and shoot" : "Shoot", points, isAgain() && "again"];
  const isOffset = Number(along.value) || Number(left.value);
  return words.filter(Boolean).join(" ") + (isOffset ? ", offset" : "");
}

const preview = previewer(fields, ({ points, caution, refusal }) => {
  write(byId("shoot-chosen", HTMLElement), shootInWords(points));
  write(byId("point-refusal", HTMLElement), isAgain() ? refusal.replace("cannot be shot", "$& again") : refusal);
  write(byId("point-caution", HTMLElement), caution);
});

function edited() {
  write(byId("complete-verb", HTMLElement), override.checked ? "Override and complete" : "Complete");
  preview.edited();
}

function shoot() {
  if (along.validity.badInput || left.validity.badInput) {
    throw new Error("An offset is a number of metres");
  }
  return shootOrAsk({
    fields: { ...fields(), override: overriding() },
    done: "Ordered.",
    promised: preview.promised(),
    ordered() {
      clearForm();
      followNewest();
    },
  });
}

/** None while the end of the range is a point that the table does not have. */
function skippable() {
  if (until.value.trim() && until.value.trim() !== (choice.last ?? choice.first)?.point) {
    return [];
  }
  return [...choice.rows].filter((row) => row.state !== "shot" && row.state !== "skipped");
}

async function skip() {
  const why = reasonTo("skip");
  const rows = skippable();
  for (const { line, point } of rows) {
    if (!(await command("skip", { line, point, reason: why }, `Point ${point} is skipped.`))) {
      return;
    }
  }
  if (rows.length > 1) {
    tell(`${counted(rows.length, "point")} are skipped.`);
  }
  clearForm();
}

/** @param {PointRow} row */
function factsOf(row) {
  if (choice.last) {
    return counted(choice.rows.size, "point");
  }
  const facts = [stateInWords(row), `${row.sweeps} of ${counted(row.planned_sweeps, "sweep")}`];
  return [...facts, row.offset && `offset ${row.offset}`, row.reason].filter(Boolean).join(" · ");
}

function showFacts() {
  const { first, last } = choice;
  byId("point-panel", HTMLElement).classList.toggle("empty", !first);
  if (!first) {
    return;
  }
  const title = last ? `points ${rangeInWords(first, last, true)}` : pointInWords(first, true);
  write(byId("point-title", HTMLElement), capitalised(title));
  write(byId("point-facts", HTMLElement), factsOf(first));
  const count = skippable().length;
  write(byId("skip", HTMLElement), last && count ? `Skip ${counted(count, "point")}` : "Skip");
  const fleets = liveState()?.status.fleets ?? [];
  byId("fleet-field", HTMLElement).hidden = fleets.length < 2;
  offer(fleet, [option("", "Any"), ...fleets.map((status) => option(status.fleet))]);
  enableButtons();
}

/** Not at every sweep, since a preview takes the daemon's time. */
function previewIfChanged() {
  if (choice.first?.state !== statePreviewed) {
    statePreviewed = choice.first?.state;
    preview.refresh();
  }
}

function showChoice() {
  const isTyping = document.activeElement === until && choice.first === formIsFor;
  if (!isTyping) {
    until.value = choice.last?.point ?? "";
  }
  if (choice.first === formIsFor) {
    edited();
  } else {
    clearForm();
  }
  formIsFor = choice.first;
  showFacts();
}

export function bindPanel() {
  control("shoot-chosen", () => Boolean(choice.first), shoot);
  control("skip", () => skippable().length > 0, skip);
  until.oninput = () => choose(choice.first, rowOf({ line: choice.first?.line ?? "", point: until.value.trim() }));
  for (const field of [fleet, along, left, override]) {
    field.oninput = edited;
  }
  reason.oninput = withdrawQuestion;
  byId("choose-none", HTMLButtonElement).onclick = () => choose(null);
  onChoice(showChoice);
  onSurvey(showFacts);
  onSurvey(previewIfChanged);
  after(["point.skipped", "settings.changed"], preview.refresh);
}

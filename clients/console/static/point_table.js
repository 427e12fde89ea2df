// The table of source points. Only the rows in sight have elements, so a survey may be of any size.

import { choice, choose, onChoice, pick } from "./choice.js";
import { byId, make, offer, option, write } from "./dom.js";
import { survey } from "./survey.js";
import { counted, GLYPHS, lookOf, stateInWords } from "./words.js";

/** @import { PointRow } from "./types.js" */

const ROW_PX = matchMedia("(pointer: coarse)").matches ? 38 : 27;
const COLUMNS = 6;
/** @type {Record<string, number>} */
const STEPS = { ArrowUp: -1, ArrowDown: 1, PageUp: -10, PageDown: 10 };

const scroller = byId("point-rows", HTMLElement);
const sheet = byId("point-sheet", HTMLElement);
const lineFilter = byId("line-filter", HTMLSelectElement);
const stateFilter = byId("state-filter", HTMLSelectElement);
const pointFilter = byId("point-filter", HTMLInputElement);
/** @type {PointRow[]} Those that pass the filters. */
let listed = [];
/** @type {PointRow | null} */
let followed = null;

/** @param {PointRow} row */
function passes(row) {
  const isOnLine = !lineFilter.value || row.line === lineFilter.value;
  const isInState = !stateFilter.value || [row.state, lookOf(row)].some((state) => state === stateFilter.value);
  return isOnLine && isInState && row.point.startsWith(pointFilter.value.trim());
}

/** @param {PointRow} row */
function remark(row) {
  if (row.reason) {
    return row.state === "queued" ? `queued: ${row.reason}` : row.reason;
  }
  const voided = row.records.filter((record) => record.state === "void").length;
  const remarks = [
    row === survey.next && "next",
    row.offset,
    row.records.length - voided > 1 && counted(row.records.length - voided, "record"),
    voided && counted(voided, "void record"),
  ];
  return remarks.filter(Boolean).join(", ");
}

/**
 * @param {HTMLElement} element
 * @param {number} index
 */
function fill(element, index) {
  const row = listed[index];
  const sweeps = `${row.sweeps} of ${row.planned_sweeps}`;
  const brief = remark(row).replace("a vibrator would be ", ""); // the row's title has it whole
  const cells = [row.line, row.point, `${row.fleet ?? ""}`, stateInWords(row), sweeps, brief];
  for (const [column, text] of cells.entries()) {
    write(element.children[column], text);
  }
  element.className = `point-row ${lookOf(row)}${row === survey.next ? " next" : ""}`;
  element.ariaSelected = String(choice.rows.has(row));
  element.ariaRowIndex = `${index + 1}`;
  element.title = remark(row);
  element.style.top = `${index * ROW_PX}px`;
  element.onclick = (click) => pick(row, click);
}

function emptyRow() {
  const cells = Array.from({ length: COLUMNS }, () => make("span", { role: "gridcell" }));
  return make("div", { role: "row" }, ...cells);
}

/** The elements are used again, so that one which is being clicked does not vanish at the next sweep. */
function paint() {
  sheet.style.height = `${listed.length * ROW_PX}px`;
  const first = Math.floor(scroller.scrollTop / ROW_PX);
  const count = Math.max(0, Math.min(listed.length - first, Math.ceil(scroller.clientHeight / ROW_PX) + 1));
  while (sheet.children.length > count) {
    sheet.lastChild?.remove();
  }
  while (sheet.children.length < count) {
    sheet.append(emptyRow());
  }
  for (const [place, element] of sheet.querySelectorAll("div").entries()) {
    fill(element, first + place);
  }
}

/** @param {PointRow | null} row */
function isInSight(row) {
  const top = row ? listed.indexOf(row) * ROW_PX - scroller.scrollTop : -1;
  return top >= 0 && top + ROW_PX <= scroller.clientHeight;
}

/** @param {PointRow | null} row */
function scrollTo(row) {
  if (row && listed.includes(row) && !isInSight(row)) {
    scroller.scrollTop = listed.indexOf(row) * ROW_PX - scroller.clientHeight / 2;
  }
}

function filter() {
  listed = survey.rows.filter(passes);
  sheet.style.height = `${listed.length * ROW_PX}px`;
  scroller.ariaRowCount = `${listed.length}`;
  const why = survey.rows.length ? "No point passes these filters." : "No point is planned or shot yet.";
  write(byId("no-points", HTMLElement), listed.length ? "" : why);
}

/** It keeps up with the crew, unless the observer has chosen a point or has scrolled away. */
export function refreshTable() {
  offer(lineFilter, [option("", "All"), ...survey.lines.map((line) => option(line))]);
  const isFollowing = !choice.first && (!followed || !listed.includes(followed) || isInSight(followed));
  filter();
  if (isFollowing && survey.next !== followed) {
    scrollTo(survey.next);
  }
  followed = survey.next;
  paint();
}

/** A point that was chosen on the map comes into sight, whatever the filters were. */
function showChoice() {
  const row = choice.last ?? choice.first;
  if (row && !passes(row)) {
    lineFilter.value = "";
    stateFilter.value = "";
    pointFilter.value = "";
  }
  filter();
  scrollTo(row);
  paint();
}

/** @param {KeyboardEvent} event */
function step(event) {
  if (!(event.key in STEPS) || !listed.length) {
    return;
  }
  event.preventDefault();
  const from = choice.last ?? choice.first;
  const index = from ? listed.indexOf(from) + STEPS[event.key] : Math.ceil(scroller.scrollTop / ROW_PX);
  pick(listed[Math.max(0, Math.min(listed.length - 1, index))], event);
}

export function bindTable() {
  sheet.style.setProperty("--row", `${ROW_PX}px`);
  offer(stateFilter, [option("", "All"), ...Object.keys(GLYPHS).map((state) => option(state))]);
  for (const field of [lineFilter, stateFilter, pointFilter]) {
    field.oninput = () => {
      scroller.scrollTop = 0;
      filter();
      paint();
    };
  }
  byId("to-next", HTMLButtonElement).onclick = () => choose(survey.next);
  scroller.onscroll = paint;
  scroller.onkeydown = step;
  new ResizeObserver(paint).observe(scroller);
  onChoice(showChoice);
}

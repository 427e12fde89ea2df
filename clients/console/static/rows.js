// A table that is filled again and again. Cells that have not changed stay, so that no click on them is lost.

import { make } from "./dom.js";
import { button } from "./tools.js";

/**
 * @typedef {object} Action
 * @property {string} text
 * @property {string} of what it acts on, in words
 * @property {() => unknown} press
 * @property {boolean} [disabled]
 */

/** @typedef {string | number | {text: string, className: string} | {actions: Action[], className: string}} Cell */

/** @type {WeakMap<Element, string>} */
const shown = new WeakMap();

/**
 * @param {HTMLTableElement} table
 * @param {string[]} heading
 * @param {Cell[][]} rows
 */
export function fillTable(table, heading, rows) {
  const lines = rows.length ? [heading, ...rows] : [];
  while (table.rows.length > lines.length) {
    table.deleteRow(-1);
  }
  for (const [index, cells] of lines.entries()) {
    fillRow(table.rows[index] ?? table.insertRow(), cells, index ? "td" : "th");
  }
  for (const cell of table.querySelectorAll("td")) {
    cell.dataset.heading = heading[cell.cellIndex]; // for a phone, where a row becomes a card
  }
}

/**
 * @param {HTMLTableRowElement} row
 * @param {Cell[]} cells
 * @param {"td" | "th"} tag
 */
function fillRow(row, cells, tag) {
  while (row.cells.length > cells.length) {
    row.deleteCell(-1);
  }
  for (const [index, cell] of cells.entries()) {
    const content = JSON.stringify(cell);
    const before = row.cells[index];
    if (before && shown.get(before) === content) {
      continue;
    }
    const made = makeCell(cell, tag);
    shown.set(made, content);
    if (before) {
      before.replaceWith(made);
    } else {
      row.append(made);
    }
  }
}

/**
 * @param {Cell} cell
 * @param {"td" | "th"} tag
 */
function makeCell(cell, tag) {
  if (typeof cell !== "object") {
    return make(tag, {}, String(cell));
  }
  if ("text" in cell) {
    return make(tag, { className: cell.className }, cell.text);
  }
  return make(
    tag,
    { className: "actions" },
    make("span", { className: cell.className }, ...cell.actions.map(buttonOf)),
  );
}

/** @param {Action} action */
function buttonOf(action) {
  const ariaLabel = `${action.text} ${action.of}`.trim();
  return button(action.text, action.press, { ariaLabel, disabled: Boolean(action.disabled) });
}

/**
 * @param {string} text
 * @returns {Cell}
 */
export function badCell(text) {
  return { text: `▲ ${text}`, className: "bad prose" };
}

/**
 * A cell whose text may wrap.
 * @param {string} text
 * @returns {Cell}
 */
export function proseCell(text) {
  return { text, className: "prose" };
}

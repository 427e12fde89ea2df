// The point, or the range of points, that the observer has chosen in the table or on the map.

import { onSurvey, rowOf, survey } from "./survey.js";

/** @import { PointName, PointRow } from "./types.js" */

export const choice = {
  /** @type {PointRow | null} */
  first: null,
  /** @type {PointRow | null} The other end of a range, which lies on one line. */
  last: null,
  /** @type {Set<PointRow>} From the first to the last. */
  rows: new Set(),
};

/** @type {(() => void)[]} */
const listeners = [];

/** @param {() => void} listener */
export function onChoice(listener) {
  listeners.push(listener);
}

/**
 * @param {PointRow} first
 * @param {PointRow} last
 */
function rowsBetween(first, last) {
  const onLine = survey.rows.filter((row) => row.line === first.line);
  const from = onLine.indexOf(first);
  const to = onLine.indexOf(last);
  return from <= to ? onLine.slice(from, to + 1) : onLine.slice(to, from + 1).reverse();
}

/**
 * @param {PointName | null} first
 * @param {PointName | null} last
 */
export function choose(first, last = null) {
  choice.first = rowOf(first);
  choice.last = rowOf(last);
  if (choice.last === choice.first || choice.last?.line !== choice.first?.line) {
    choice.last = null;
  }
  choice.rows = new Set(choice.first ? rowsBetween(choice.first, choice.last ?? choice.first) : []);
  for (const listener of listeners) {
    listener();
  }
}

/**
 * As a click does: with Shift, it ends a range.
 * @param {PointRow} row
 * @param {{shiftKey: boolean}} event
 */
export function pick(row, { shiftKey }) {
  if (shiftKey && choice.first?.line === row.line) {
    choose(choice.first, row);
  } else {
    choose(row);
  }
}

/** A new edition of the plan has new rows. */
export function keepChoice() {
  onSurvey(() => {
    if (choice.first !== rowOf(choice.first)) {
      choose(choice.first, choice.last);
    }
  });
}

// How the page names points, and how it makes sentences of the daemon's messages.

/** @import { PointName, PointRow, PointState } from "./types.js" */

/** @type {Record<PointState, string>} Each state has a shape of its own, so that none is told by its colour alone. */
export const GLYPHS = { planned: "△", queued: "◇", open: "◆", short: "◐", shot: "▲", skipped: "✕", unsafe: "▽" };

/**
 * The state whose shape and colour a point has. An unsafe one keeps them while it is queued.
 * @param {PointRow} row
 * @returns {PointState}
 */
export function lookOf({ state, reason }) {
  return state === "queued" && reason ? "unsafe" : state;
}

/** @param {PointRow} row */
export function stateInWords(row) {
  return `${GLYPHS[lookOf(row)]} ${lookOf(row)}`;
}

/** @param {string} text */
export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** @param {string} text */
export function sentence(text) {
  return /[.!?]$/.test(text) ? capitalised(text) : `${capitalised(text)}.`;
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * As in "104", "104-109" or "104-109 on line 3".
 * @param {PointName} first
 * @param {PointName} last
 * @param {boolean} withLine
 */
export function rangeInWords(first, last, withLine) {
  if (first.line !== last.line) {
    return `${first.point} on line ${first.line} to ${last.point} on line ${last.line}`;
  }
  const points = first.point === last.point ? first.point : `${first.point}-${last.point}`;
  return withLine ? `${points} on line ${first.line}` : points;
}

/**
 * As in "line 3 point 104".
 * @param {PointName} name
 * @param {boolean} withLine
 */
export function pointInWords({ line, point }, withLine) {
  return withLine ? `line ${line} point ${point}` : `point ${point}`;
}

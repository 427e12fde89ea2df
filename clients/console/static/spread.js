// A spread: each channel's line and station, in words and along an axis. A row is a channel counted from 0.

import { BOLD_FONT, colour, FONT, label, line, roundTicks } from "./draw.js";

/** @import { Box, Pen, Tick } from "./draw.js" */

/** @typedef {{line: string | null, station: number}} Station */

/**
 * Neighbouring rows on one receiver line. The line is null where they have no receiver.
 * @typedef {{line: string | null, first: number, stop: number}} Run
 */

/**
 * @typedef {object} Spread
 * @property {Run[]} runs
 * @property {(number | null)[]} stations
 * @property {number[]} killed channels, from 1
 * @property {number[]} reversed channels, from 1
 */

/** @type {Spread} */
export const NO_SPREAD = { runs: [], stations: [], killed: [], reversed: [] };
export const HEADING_PX = 34; // above a plot, for the lines' names and the marks
const TICK_PX = 70;
const LEAST_RUN_PX = 4; // breaks that are closer together would hide the plot

/**
 * @param {Spread} spread
 * @param {number} row
 * @returns {Station | null}
 */
export function stationAt(spread, row) {
  const station = spread.stations[row] ?? null;
  const run = spread.runs.find((each) => row < each.stop);
  if (station === null || !run) {
    return null;
  }
  return { line: run.line, station };
}

/**
 * The row of a station, or null if it is not in the spread. Without a line, any line's will do.
 * @param {Spread} spread
 * @param {Station | null} named
 */
export function rowOf(spread, named) {
  if (!named) {
    return null;
  }
  for (const run of spread.runs) {
    const row = spread.stations.indexOf(named.station, run.first);
    if (row >= 0 && row < run.stop && (!named.line || named.line === run.line)) {
      return row;
    }
  }
  return null;
}

/** @param {Station} named */
export function stationName(named) {
  if (!named.line) {
    return `Station ${named.station}`;
  }
  return `Line ${named.line} station ${named.station}`;
}

/**
 * @param {Spread} spread
 * @param {number} row
 */
export function nameOf(spread, row) {
  const station = stationAt(spread, row);
  if (!station) {
    return `Channel ${row + 1}`;
  }
  return `${stationName(station)} (channel ${row + 1})`;
}

/**
 * @param {Spread} spread
 * @param {number} row
 */
export function stateOf(spread, row) {
  if (spread.killed.includes(row + 1)) {
    return "killed";
  }
  return spread.reversed.includes(row + 1) ? "reversed" : "live";
}

/**
 * The options of `axes` for the rows from `first` to `stop`, on an axis where row N reaches from N to N + 1.
 * @param {Spread} spread
 * @param {number} first
 * @param {number} stop
 * @param {number} widthPx
 * @returns {{xLabel: string, xTicks: Tick[]}}
 */
export function stationAxis(spread, first, stop, widthPx) {
  if (!spread.runs.some((run) => run.line !== null)) {
    return numberedAxis("Channel", 1, first, stop, widthPx);
  }
  const rowsApart = Math.ceil((TICK_PX * (stop - first)) / widthPx);
  const isLong = (/** @type {Run} */ run) => run.stop - run.first >= rowsApart;
  if (!spread.runs.some(isLong)) {
    return { xLabel: "Zoom in to see the stations", xTicks: [] };
  }
  const step = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000].find((each) => each >= rowsApart) ?? rowsApart;
  const xTicks = [];
  let lastRow = -Infinity;
  for (let row = first; row < stop; row++) {
    const station = spread.stations[row] ?? null;
    const isRound = station !== null && Math.round(station) % step === 0;
    const isOverdue = station !== null && row - Math.max(lastRow, first) >= 2 * step;
    if ((isRound || isOverdue) && row - lastRow >= rowsApart) {
      xTicks.push({ value: row + 0.5, text: String(station) });
      lastRow = row;
    }
  }
  return { xLabel: "Station", xTicks };
}

/**
 * As `stationAxis`, for rows that are only numbered, from `origin` on.
 * @param {string} xLabel
 * @param {number} origin
 * @param {number} first
 * @param {number} stop
 * @param {number} widthPx
 */
export function numberedAxis(xLabel, origin, first, stop, widthPx) {
  const ticks = roundTicks([origin + first, origin + stop - 1], Math.max(2, widthPx / TICK_PX), 1);
  const xTicks = ticks.map((tick) => ({ value: tick.value - origin + 0.5, text: tick.text }));
  return { xLabel, xTicks };
}

/**
 * A rule at each break between receiver lines, and above the box each line's name, where there is room.
 * @param {Pen} pen
 * @param {Box} box
 * @param {Spread} spread
 * @param {(row: number) => number} toX
 */
export function drawLines(pen, box, spread, toX) {
  const right = box.left + box.width;
  let freeFrom = 0;
  for (const run of spread.runs) {
    const from = Math.max(box.left, toX(run.first));
    const to = Math.min(right, toX(run.stop));
    if (to <= from) {
      continue;
    }
    if (from > box.left && to - from >= LEAST_RUN_PX) {
      const ends = [box.top - HEADING_PX / 2, box.top + box.height].map((y) => [from, y]);
      line(pen, ends, colour("warn"), [], to - from > 40 ? 2 : 1);
    }
    const middle = (from + to) / 2;
    const name = `Line ${run.line}`;
    const half = pen.measureText(name).width / 2 + 5;
    if (run.line && middle - half >= freeFrom && middle + half <= right + 20) {
      label(pen, name, middle, box.top - HEADING_PX + 9, "ink");
      freeFrom = middle + half;
    }
  }
}

/**
 * A letter above each of these channels.
 * @param {Pen} pen
 * @param {Box} box
 * @param {string} letter
 * @param {number[]} channels from 1
 * @param {(row: number) => number} toX
 */
export function drawMarks(pen, box, letter, channels, toX, colourName = "bad") {
  pen.font = BOLD_FONT;
  pen.fillStyle = colour(colourName);
  pen.textAlign = "center";
  for (const channel of channels) {
    const x = toX(channel - 0.5);
    if (x >= box.left && x <= box.left + box.width) {
      pen.fillText(letter, x, box.top - 8);
    }
  }
  pen.font = FONT;
}

/**
 * K above the killed channels, and R above the reversed ones.
 * @param {Pen} pen
 * @param {Box} box
 * @param {Spread} spread
 * @param {(row: number) => number} toX
 */
export function drawStates(pen, box, spread, toX) {
  const turned = spread.reversed.filter((channel) => !spread.killed.includes(channel));
  drawMarks(pen, box, "K", spread.killed, toX, "warn");
  drawMarks(pen, box, "R", turned, toX, "warn");
}

/**
 * Tints the row that has been chosen.
 * @param {Pen} pen
 * @param {Box} box
 * @param {number} row
 * @param {(row: number) => number} toX
 */
export function drawChosen(pen, box, row, toX) {
  const middle = toX(row + 0.5);
  const width = Math.max(3, toX(row + 1) - toX(row));
  if (middle < box.left || middle > box.left + box.width) {
    return;
  }
  pen.save();
  pen.globalAlpha = 0.3;
  pen.fillStyle = colour("accent");
  pen.fillRect(middle - width / 2, box.top, width, box.height);
  pen.restore();
}

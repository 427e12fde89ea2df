// Paints a picture of traces: as wiggles, as variable area or in grey tone.

import { colour } from "./draw.js";

/** @import { Box, Pen } from "./draw.js" */

/**
 * A window of traces, as clients/console/reduce.py makes it. Traces and samples count from 0.
 * @typedef {object} Picture
 * @property {Float32Array} values column by column
 * @property {number} columns
 * @property {number} rows
 * @property {number} across traces to a column
 * @property {number} down samples to a row
 * @property {number} first trace
 * @property {number} stop
 * @property {number} early sample
 * @property {number} late
 * @property {number} traces of the whole record
 * @property {number} samples of the whole record
 * @property {number} interval_s
 * @property {number} delay_s
 * @property {number} scale the size that nearly all values stay within
 * @property {string} caption
 * @property {string} label what a section's traces are numbered by
 * @property {number} origin the number of its first
 * @property {Record<string, number[]>} flagged the channels with each fault
 * @property {number | null} [snr_db]
 */

const MOST_SWING = 1.4; // in trace spacings

/**
 * @param {Pen} pen
 * @param {Box} box
 * @param {Picture} picture
 * @param {string} style
 * @param {number} gainDb
 */
export function paintTraces(pen, box, picture, style, gainDb) {
  const gain = 10 ** (gainDb / 20) / picture.scale;
  const cell = {
    left: box.left,
    top: box.top,
    width: (box.width * picture.across) / (picture.stop - picture.first),
    height: (box.height * picture.down) / (picture.late - picture.early),
  };
  if (style === "grey") {
    paintGrey(pen, cell, picture, gain);
  } else {
    paintWiggles(pen, cell, picture, gain, style === "area");
  }
}

/**
 * @param {Pen} pen
 * @param {Box} cell the place of the first value
 * @param {Picture} picture
 * @param {number} gain
 */
function paintGrey(pen, cell, { columns, rows, values }, gain) {
  const isNight = document.documentElement.classList.contains("night");
  const middle = isNight ? 80 : 128;
  const swing = isNight ? 80 : -128;
  const image = new ImageData(columns, rows);
  for (let column = 0; column < columns; column++) {
    for (let row = 0; row < rows; row++) {
      const at = 4 * (row * columns + column);
      const tone = middle + swing * within(1, gain * values[column * rows + row]);
      image.data[at] = tone;
      image.data[at + 1] = tone;
      image.data[at + 2] = tone;
      image.data[at + 3] = 255;
    }
  }
  const sheet = new OffscreenCanvas(columns, rows);
  sheet.getContext("2d")?.putImageData(image, 0, 0);
  pen.drawImage(sheet, cell.left, cell.top, columns * cell.width, rows * cell.height);
}

/**
 * @param {Pen} pen
 * @param {Box} cell the place of the first value
 * @param {Picture} picture
 * @param {number} gain
 * @param {boolean} fillsPeaks
 */
function paintWiggles(pen, cell, { columns, rows, values }, gain, fillsPeaks) {
  /**
   * @param {number} column
   * @param {number} leastSwing
   */
  function follow(column, leastSwing) {
    const middle = cell.left + (column + 0.5) * cell.width;
    pen.beginPath();
    pen.moveTo(middle, cell.top);
    for (let row = 0; row < rows; row++) {
      const swing = Math.max(leastSwing, within(MOST_SWING, gain * values[column * rows + row]));
      pen.lineTo(middle + swing * cell.width, cell.top + (row + 0.5) * cell.height);
    }
    pen.lineTo(middle, cell.top + rows * cell.height);
  }

  pen.fillStyle = colour("ink");
  pen.strokeStyle = colour("ink");
  pen.lineWidth = 0.6;
  for (let column = 0; column < columns; column++) {
    follow(column, -MOST_SWING);
    pen.stroke();
    if (fillsPeaks) {
      follow(column, 0);
      pen.fill();
    }
  }
}

/**
 * @param {number} most
 * @param {number} value
 */
function within(most, value) {
  return Math.max(-most, Math.min(most, value));
}

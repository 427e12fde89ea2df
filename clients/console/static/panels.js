// The vibrators' phase, distortion and force, as three panels of curves with their limits.

import { axes, blank, clipped, colour, inside, limit, line, strokeOf } from "./draw.js";

/** @import { Box, Pen, Stroke } from "./draw.js" */

/**
 * @typedef {object} Panel
 * @property {string} label
 * @property {number[]} limits
 * @property {(number | null)[][]} curves one for each vibrator. A null is a gap
 */

/**
 * @typedef {object} Panels
 * @property {string[]} names of the vibrators
 * @property {number[]} x what each value of a curve is drawn against
 * @property {string} xLabel
 * @property {number} xStep
 * @property {Panel[]} panels
 */

const LEGEND_PX = 28;
const GAP_PX = 26;
const HEADROOM = 1.25;

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Panels} chart
 */
export function drawPanels(canvas, chart) {
  const pen = blank(canvas);
  const whole = inside(canvas, LEGEND_PX);
  const pitch = (whole.height + GAP_PX) / chart.panels.length;
  for (const [row, panel] of chart.panels.entries()) {
    const box = { ...whole, top: whole.top + row * pitch, height: pitch - GAP_PX };
    const isLowest = row === chart.panels.length - 1;
    drawPanel(pen, box, { ...chart, xLabel: isLowest ? chart.xLabel : "" }, panel);
  }
  drawLegend(pen, whole, chart.names);
}

/**
 * @param {Pen} pen
 * @param {Box} box
 * @param {Panels} chart
 * @param {Panel} panel
 */
function drawPanel(pen, box, { x, xLabel, xStep }, panel) {
  const values = [0, ...panel.limits, ...panel.curves.flat().filter((value) => value !== null)];
  const lowest = HEADROOM * Math.min(...values);
  const highest = HEADROOM * Math.max(...values);
  const last = x[x.length - 1];
  const first = Math.min(x[0], last - xStep);
  const { toX, toY } = axes(pen, box, [first, last], [lowest, highest], { xLabel, xStep, yLabel: panel.label });
  for (const bound of panel.limits) {
    limit(pen, box, toY(bound), bound < 0 ? "" : "limit");
  }
  for (const [index, curve] of panel.curves.entries()) {
    const points = curve.map((value, at) => (value === null ? null : [toX(x[at]), toY(value)]));
    drawCurve(pen, box, points, strokeOf(index));
  }
}

/**
 * @param {Pen} pen
 * @param {Box} box
 * @param {(number[] | null)[]} points
 * @param {Stroke} stroke
 */
function drawCurve(pen, box, points, stroke) {
  /** @type {number[][][]} */
  const pieces = [[]];
  for (const point of points) {
    if (point) {
      pieces[pieces.length - 1].push(point);
    } else {
      pieces.push([]);
    }
  }
  for (const piece of pieces) {
    if (piece.length === 1) {
      const [x, y] = piece[0];
      pen.fillStyle = stroke.colour;
      pen.fillRect(x - 3, y - 3, 6, 6);
    } else {
      clipped(pen, box, () => line(pen, piece, stroke.colour, stroke.dash));
    }
  }
}

/**
 * @param {Pen} pen
 * @param {Box} box
 * @param {string[]} names
 */
function drawLegend(pen, box, names) {
  const pitch = Math.min(120, box.width / names.length);
  const length = Math.min(28, pitch / 3);
  for (const [index, name] of names.entries()) {
    const left = box.left + index * pitch;
    const ends = [left, left + length].map((x) => [x, LEGEND_PX / 2]);
    const stroke = strokeOf(index);
    line(pen, ends, stroke.colour, stroke.dash);
    pen.fillStyle = colour("ink");
    pen.textAlign = "left";
    pen.fillText(pitch < 110 ? name : `Vibrator ${name}`, left + length + 4, LEGEND_PX / 2);
  }
}

// Drawing on a canvas: a clean sheet, axes, lines and legends.

/** @typedef {CanvasRenderingContext2D} Pen */
/** @typedef {{left: number, top: number, width: number, height: number}} Box */
/** @typedef {[number, number]} Pair */
/** @typedef {{value: number, text: string}} Tick */
/** @typedef {{toX: (value: number) => number, toY: (value: number) => number}} Scales */
/** @typedef {{colour: string, dash: number[]}} Stroke */

/**
 * @typedef {object} AxesOptions
 * @property {string} [xLabel]
 * @property {string} [yLabel]
 * @property {boolean} [grid]
 * @property {number} [xStep] the least distance between two ticks
 * @property {Tick[]} [xTicks] in place of round numbers
 * @property {(value: number) => string} [yText]
 */

export const FONT = "12px system-ui, sans-serif";
export const BOLD_FONT = `bold ${FONT}`;
const LEFT_PX = 68;
const RIGHT_PX = 16;
const BOTTOM_PX = 38;
const DASHES = [[], [7, 3], [2, 3], [10, 3, 2, 3]];

/**
 * One of the theme's colours.
 * @param {string} name
 */
export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/**
 * Wipes the canvas and fits it to its place on the page. Any message stands in its middle.
 * @param {HTMLCanvasElement} canvas
 * @returns {Pen}
 */
export function blank(canvas, message = "") {
  const width = canvas.clientWidth;
  const height = canvas.clientHeight;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = /** @type {Pen} */ (canvas.getContext("2d"));
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.fillStyle = colour("faint");
  pen.font = "15px system-ui, sans-serif";
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  pen.fillText(message.charAt(0).toUpperCase() + message.slice(1), width / 2, height / 2, width - 20);
  pen.font = FONT;
  return pen;
}

/**
 * What is left of the canvas within the margins for the axes.
 * @param {HTMLCanvasElement} canvas
 * @returns {Box}
 */
export function inside(canvas, top = 14) {
  const width = Math.max(10, canvas.clientWidth - LEFT_PX - RIGHT_PX);
  const height = Math.max(10, canvas.clientHeight - top - BOTTOM_PX);
  return { left: LEFT_PX, top, width, height };
}

/**
 * At most `most` round numbers within a range, no closer than `least`.
 * @param {Pair} range
 * @param {number} most
 * @param {number} least
 * @returns {Tick[]}
 */
export function roundTicks([from, to], most, least) {
  const span = Math.abs(to - from) || 1;
  const unit = 10 ** Math.floor(Math.log10(span / most));
  const factor = [1, 2, 5].find((each) => span / (unit * each) <= most) ?? 10;
  const step = Math.max(least, unit * factor);
  const ticks = [];
  for (let count = Math.ceil(Math.min(from, to) / step); count * step <= Math.max(from, to); count++) {
    const value = Number((count * step).toPrecision(12));
    ticks.push({ value, text: String(value) });
  }
  return ticks;
}

/**
 * Draws a frame around `box`, and returns the scales. `y` runs from its bottom to its top.
 * @param {Pen} pen
 * @param {Box} box
 * @param {Pair} x
 * @param {Pair} y
 * @param {AxesOptions} options
 * @returns {Scales}
 */
export function axes(pen, box, x, y, options = {}) {
  const { xLabel = "", yLabel = "", grid = true, xStep = 0, yText = String } = options;
  const bottom = box.top + box.height;
  /** @type {Scales} */
  const scales = {
    toX: (value) => box.left + ((value - x[0]) / (x[1] - x[0] || 1)) * box.width,
    toY: (value) => bottom - ((value - y[0]) / (y[1] - y[0] || 1)) * box.height,
  };

  for (const tick of options.xTicks ?? roundTicks(x, Math.max(2, box.width / 90), xStep)) {
    const at = scales.toX(tick.value);
    pen.fillStyle = colour("line");
    pen.fillRect(at, grid ? box.top : bottom, 1, grid ? box.height : 4);
    label(pen, tick.text, at, bottom + 12);
  }
  label(pen, xLabel, box.left + box.width / 2, bottom + 28);

  for (const tick of roundTicks(y, Math.max(3, box.height / 50), 0)) {
    const at = scales.toY(tick.value);
    pen.fillStyle = colour("line");
    pen.fillRect(box.left - 4, at, grid ? box.width + 4 : 4, 1);
    pen.fillStyle = colour("faint");
    pen.textAlign = "right";
    pen.fillText(yText(tick.value), box.left - 6, at, 48);
  }
  pen.save();
  pen.translate(9, box.top + box.height / 2);
  pen.rotate(-Math.PI / 2);
  label(pen, yLabel, 0, 0);
  pen.restore();

  pen.strokeStyle = colour("faint");
  pen.lineWidth = 1;
  pen.strokeRect(box.left, box.top, box.width, box.height);
  return scales;
}

/**
 * @param {Pen} pen
 * @param {string} text
 * @param {number} x its middle
 * @param {number} y
 */
export function label(pen, text, x, y, colourName = "faint") {
  pen.fillStyle = colour(colourName);
  pen.textAlign = "center";
  pen.fillText(text, x, y);
}

/**
 * @param {Pen} pen
 * @param {Box} box
 * @param {() => void} draw
 */
export function clipped(pen, box, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(box.left, box.top, box.width, box.height);
  pen.clip();
  draw();
  pen.restore();
}

/**
 * @param {Pen} pen
 * @param {number[][]} points
 * @param {string} style
 * @param {number[]} dash
 */
export function line(pen, points, style, dash = [], width = 1.5) {
  pen.beginPath();
  for (const [x, y] of points) {
    pen.lineTo(x, y);
  }
  pen.strokeStyle = style;
  pen.lineWidth = width;
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

/**
 * A limit, as a dashed line across the box.
 * @param {Pen} pen
 * @param {Box} box
 * @param {number} y
 * @param {string} text
 */
export function limit(pen, box, y, text) {
  const right = box.left + box.width;
  const ends = [box.left, right].map((x) => [x, y]);
  line(pen, ends, colour("bad"), [6, 4], 1);
  pen.fillStyle = colour("bad");
  pen.textAlign = "right";
  pen.fillText(text, right - 4, y - 8);
}

/**
 * How to draw one of several curves, so that they differ in more than colour.
 * @param {number} index
 * @returns {Stroke}
 */
export function strokeOf(index) {
  const colours = colour("series").split(",");
  return { colour: colours[index % colours.length], dash: DASHES[index % DASHES.length] };
}

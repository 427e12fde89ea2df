// One figure of every channel as a bar, by line and station, with zoom.

import { make, write } from "./dom.js";
import { axes, blank, clipped, colour, inside, label, limit } from "./draw.js";
import { fitted, plotWithGestures, valueAt } from "./gestures.js";
import { drawChosen, drawLines, drawStates, HEADING_PX, nameOf, stationAxis } from "./spread.js";

/** @import { Box, Pair, Pen, Scales } from "./draw.js" */
/** @import { Pixel } from "./gestures.js" */
/** @import { Spread } from "./spread.js" */

/**
 * @typedef {object} Bars
 * @property {Spread} spread
 * @property {number[]} values one for each row
 * @property {number} base where the bars start
 * @property {Pair} range
 * @property {string} yLabel
 * @property {(value: number) => string} [yText]
 * @property {{value: number, text: string}[]} limits
 * @property {(row: number) => boolean} isBad
 * @property {(row: number) => string} inWords
 * @property {number | null} chosenRow
 * @property {boolean} [isOld]
 */

const FEWEST_ROWS = 4;

export class BarChart {
  #canvas = make("canvas");
  /** @type {Bars | null} */
  #bars = null;
  /** @type {Pair | null} */
  #zoom = null;

  /** @param {(row: number) => unknown} onClick */
  constructor(onClick) {
    this.cursor = make("span", { className: "cursor" });
    this.plot = plotWithGestures(this.#canvas, {
      point: (at) => this.#point(at),
      click: (at) => this.#bars && onClick(Math.floor(this.#rowAt(at))),
      drag: (from, to) => this.#zoomTo(this.#rowAt(from), this.#rowAt(to)),
      wheel: (at, factor) => this.#zoomAround(this.#rowAt(at), factor),
      doubleClick: () => this.showWhole(),
      showsBox: () => true,
    });
    this.plot.classList.add("bars");
  }

  /** @param {Bars} bars */
  show(bars) {
    if (bars.values.length !== this.#bars?.values.length) {
      this.#zoom = null;
    }
    this.#bars = bars;
    this.#draw();
  }

  /** @param {string} message */
  showNothing(message) {
    this.#bars = null;
    blank(this.#canvas, message);
    write(this.cursor, "");
  }

  showWhole() {
    this.#zoom = null;
    this.#draw();
  }

  /**
   * @param {number} row
   * @param {number} count how many rows to show
   */
  showAround(row, count) {
    this.#zoomTo(row - count / 2, row + count / 2);
  }

  /** @returns {Pair} */
  #rows() {
    return this.#zoom ?? [0, this.#bars?.values.length ?? 1];
  }

  /** @param {Pixel} at */
  #rowAt(at) {
    const box = inside(this.#canvas, HEADING_PX);
    return valueAt(at.x - box.left, box.width, ...this.#rows());
  }

  /**
   * @param {number} from
   * @param {number} to
   */
  #zoomTo(from, to) {
    this.#zoom = fitted(from, to, this.#bars?.values.length ?? 1, FEWEST_ROWS);
    this.#draw();
  }

  /**
   * @param {number} row
   * @param {number} factor
   */
  #zoomAround(row, factor) {
    const [first, stop] = this.#rows();
    this.#zoomTo(row + (first - row) * factor, row + (stop - row) * factor);
  }

  /** @param {Pixel} at */
  #point(at) {
    if (this.#bars) {
      const row = Math.floor(this.#rowAt(at));
      write(this.cursor, `${nameOf(this.#bars.spread, row)} · ${this.#bars.inWords(row)}`);
    }
  }

  #draw() {
    const bars = this.#bars;
    if (!bars) {
      return;
    }
    const pen = blank(this.#canvas);
    const box = inside(this.#canvas, HEADING_PX);
    const rows = this.#rows();
    const options = { ...stationAxis(bars.spread, ...rows, box.width), yLabel: bars.yLabel, yText: bars.yText };
    const scales = axes(pen, box, rows, bars.range, options);
    clipped(pen, box, () => drawBars(pen, box, bars, rows, scales));
    for (const bound of bars.limits) {
      limit(pen, box, scales.toY(bound.value), bound.text);
    }
    if (bars.chosenRow !== null) {
      drawChosen(pen, box, bars.chosenRow, scales.toX);
    }
    drawLines(pen, box, bars.spread, scales.toX);
    drawStates(pen, box, bars.spread, scales.toX);
  }
}

/**
 * The bad ones come last, so that no neighbour in the same pixel hides them.
 * @param {Pen} pen
 * @param {Box} box
 * @param {Bars} bars
 * @param {Pair} rows
 * @param {Scales} scales
 */
function drawBars(pen, box, bars, [first, stop], { toX, toY }) {
  const pitch = box.width / (stop - first);
  const width = pitch > 4 ? 0.8 * pitch : Math.ceil(pitch);
  const base = toY(bars.base);

  /** @param {number} row */
  function drawBar(row) {
    const left = Math.round(toX(row + 0.5) - width / 2);
    pen.fillRect(left, base, width, toY(bars.values[row]) - base);
  }

  const rows = Array.from({ length: stop - first }, (_, index) => first + index);
  pen.globalAlpha = bars.isOld ? 0.3 : 1;
  pen.fillStyle = colour("accent");
  rows.forEach(drawBar);
  const badRows = rows.filter(bars.isBad);
  pen.fillStyle = colour("bad");
  badRows.forEach(drawBar);
  for (const row of badRows) {
    const aboveBar = Math.min(base, toY(bars.values[row])) - 8;
    label(pen, "▲", toX(row + 0.5), Math.max(box.top + 8, aboveBar), "bad");
  }
}

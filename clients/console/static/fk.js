// The f-k spectrum of the traces in sight, in a panel under them.

import { make, messageOf, write } from "./dom.js";
import { axes, blank, clipped, colour, inside, label, line } from "./draw.js";
import { get, latest } from "./net.js";
import { button, group, labelled, numberField } from "./tools.js";

/** @import { Box, Pen, Scales } from "./draw.js" */
/** @import { Query } from "./types.js" */

/** @typedef {{velocity: number, legs: number[][]}} Guide */

/**
 * As clients/console/fk_view.py makes it.
 * @typedef {object} Spectrum
 * @property {number[][]} shades
 * @property {number} range_db
 * @property {number} top_hz
 * @property {number} nyquist
 * @property {string} unit
 * @property {string} heading
 * @property {string[]} remarks
 * @property {Guide[]} guides
 * @property {Guide[]} fan
 */

const LABEL_AT = 0.92; // of the way along a guide

export class FkPanel {
  #canvas = make("canvas");
  #fan = numberField("fan", { min: "0", step: "50", placeholder: "none" });
  #caption = make("span", { className: "hint" });
  element = group(
    "fk",
    group("plot", this.#canvas),
    group("tools inline", labelled("Fan, velocity", this.#fan), this.#caption),
  );
  button = button("f-k", () => this.#open(Boolean(this.element.hidden)), { name: "fk", ariaPressed: "false" });
  /** @type {Query | null} */
  #query = null;
  #refresh = latest(() => this.#fetch());
  #resized;

  /** @param {() => void} resized is called when the panel opens or closes */
  constructor(resized) {
    this.#resized = resized;
    this.element.hidden = true;
    this.#fan.onchange = () => this.#refresh();
  }

  /** @param {Query | null} query names the record, and the window of it that is in sight */
  follow(query) {
    this.#query = query;
    this.#refresh();
  }

  /** @param {boolean} isOpen */
  #open(isOpen) {
    this.element.hidden = !isOpen;
    this.button.ariaPressed = String(isOpen);
    this.#resized();
  }

  async #fetch() {
    if (this.element.hidden) {
      return;
    }
    try {
      /** @type {Spectrum | null} */
      const spectrum = this.#query && (await get("fk", { ...this.#query, fan: Math.round(Number(this.#fan.value)) }));
      write(this.#caption, spectrum ? captionOf(spectrum) : "");
      const pen = blank(this.#canvas);
      if (spectrum) {
        paint(pen, inside(this.#canvas), spectrum);
      }
    } catch (error) {
      write(this.#caption, "");
      blank(this.#canvas, messageOf(error));
    }
  }
}

/** @param {Spectrum} spectrum */
function captionOf({ remarks, unit, range_db, nyquist, fan }) {
  const aliasing = `the sides are the Nyquist wavenumber, ±${nyquist.toPrecision(3)}, and dotted lines are aliased`;
  const edges = fan.length ? [`the red fan removes below ${fan[0].velocity} and keeps above ${fan[1].velocity}`] : [];
  return [`Velocities in ${unit}/s`, ...edges, aliasing, `${range_db} dB`, ...remarks].join(" · ");
}

/**
 * @param {Pen} pen
 * @param {Box} box
 * @param {Spectrum} spectrum
 */
function paint(pen, box, spectrum) {
  pen.drawImage(shaded(spectrum.shades), box.left, box.top, box.width, box.height);
  const xLabel = `Cycles/${spectrum.unit}, positive ${spectrum.heading}`;
  const options = { xLabel, yLabel: "Hz", grid: false };
  const scales = axes(pen, box, [-spectrum.nyquist, spectrum.nyquist], [0, spectrum.top_hz], options);
  clipped(pen, box, () => {
    for (const guide of spectrum.guides) {
      drawGuide(pen, scales, guide, "ink", 0.6);
      const [, , end, endHz] = guide.legs[0];
      for (const sign of [-1, 1]) {
        label(pen, String(guide.velocity), scales.toX(LABEL_AT * sign * end), scales.toY(LABEL_AT * endHz) - 7, "ink");
      }
    }
    for (const edge of spectrum.fan) {
      drawGuide(pen, scales, edge, "bad", 2);
    }
  });
}

/**
 * In the theme's accent, from clear to solid.
 * @param {number[][]} shades
 */
function shaded(shades) {
  const width = shades.length;
  const height = shades[0].length;
  const image = new ImageData(width, height);
  shades.forEach((column, x) => {
    column.forEach((shade, fromBottom) => {
      image.data[4 * ((height - 1 - fromBottom) * width + x) + 3] = shade ** 2 / 255;
    });
  });
  const canvas = make("canvas", { width, height });
  const pen = /** @type {Pen} */ (canvas.getContext("2d"));
  pen.putImageData(image, 0, 0);
  pen.globalCompositeOperation = "source-in";
  pen.fillStyle = colour("accent");
  pen.fillRect(0, 0, width, height);
  return canvas;
}

/**
 * For both directions.
 * @param {Pen} pen
 * @param {Scales} scales
 * @param {Guide} guide
 * @param {string} colourName
 * @param {number} width
 */
function drawGuide(pen, { toX, toY }, guide, colourName, width) {
  for (const sign of [-1, 1]) {
    guide.legs.forEach(([start, startHz, end, endHz], index) => {
      const ends = [
        [toX(sign * start), toY(startHz)],
        [toX(sign * end), toY(endHz)],
      ];
      line(pen, ends, colour(colourName), index ? [2, 4] : [], width);
    });
  }
}

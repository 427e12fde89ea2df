// A plot of a record or a section, with its tools: gain, filters, zoom, pan, a cursor and spectra.

import { make, messageOf, write } from "./dom.js";
import { axes, blank, clipped, colour, inside, line } from "./draw.js";
import { fitted, plotWithGestures, valueAt } from "./gestures.js";
import { get, getPicture, latest } from "./net.js";
import { choiceField, group, labelled, numberField, wholeButton } from "./tools.js";
import { paintTraces } from "./wiggles.js";

/** @import { AxesOptions, Box, Pair, Pen, Scales } from "./draw.js" */
/** @import { Pixel } from "./gestures.js" */
/** @import { Query } from "./types.js" */
/** @import { Picture } from "./wiggles.js" */

/** @typedef {{trace: number, sample: number}} Place */
/** @typedef {{first: number, stop: number, early: number, late: number}} Window */

/**
 * What a view tells the plot about the traces that it shows.
 * @typedef {object} Subject
 * @property {string} view its name under /api
 * @property {number} headingPx the room above the traces
 * @property {() => Query | null} query null while there is nothing to show
 * @property {(query: Query) => Promise<unknown>} [prepare] runs while the picture is fetched
 * @property {(picture: Picture) => string[]} caption
 * @property {(picture: Picture, trace: number) => string} nameOf
 * @property {(picture: Picture, widthPx: number) => AxesOptions} axis
 * @property {(pen: Pen, box: Box, picture: Picture, scales: Scales) => void} [annotate]
 * @property {(picture: Picture) => Window | null} [closeUp] what to show of it while nothing is zoomed
 * @property {(trace: number) => void} [choose]
 * @property {(query: Query | null) => void} [follow] is told what is in sight, whenever that is fetched
 */

const STYLES = { area: "Variable area", wiggle: "Wiggle", grey: "Grey tone" };
const WIGGLE_PX = 4; // the least room for one
const MOST_PIXELS = 4096;
const FEWEST_TRACES = 2;
const FEWEST_SAMPLES = 16;

export class TracePlot {
  style = choiceField("style", STYLES);
  agc = numberField("agc_s", { min: "0", step: "0.1" });
  drag = choiceField("drag", { zoom: "zooms", pan: "pans" });
  #gain = numberField("gain", { value: "0", step: "3" });
  #low = numberField("low_hz", { min: "0", placeholder: "all", ariaLabel: "Low" });
  #high = numberField("high_hz", { min: "0", placeholder: "all", ariaLabel: "High" });
  #canvas = make("canvas");
  #spectrum = make("canvas");
  #inset = make("div", { className: "inset", hidden: true }, this.#spectrum);
  #caption = make("span", { className: "caption" });
  #cursor = make("span", { className: "cursor" });
  #subject;
  /** @type {Picture | null} */
  #picture = null;
  /** @type {Window | null} */
  #zoom = null;
  /** @type {Place} */
  #pointed = { trace: 0, sample: 0 };
  #shownQuery = "";
  refresh = latest(() => this.#fetch());
  #readCursor = latest(() => this.#fetchValue());

  /**
   * @param {HTMLElement} section
   * @param {HTMLSelectElement} kind chooses what is shown
   * @param {Subject} subject
   */
  constructor(section, kind, subject) {
    this.#subject = subject;
    const tools = group(
      "tools trace-tools",
      labelled("Show", kind),
      labelled("As", this.style),
      labelled("Gain, dB", this.#gain),
      labelled("AGC, s", this.agc),
      labelled("Band, Hz", make("span", {}, this.#low, " ", this.#high)),
      labelled("A drag", this.drag),
      wholeButton(() => this.#zoomTo(null)),
    );
    tools.onchange = (event) => this.#zoomTo(event.target === kind ? null : this.#zoom);
    const plot = plotWithGestures(this.#canvas, {
      point: (at) => this.#point(at),
      click: (at) => this.#picture && subject.choose?.(Math.floor(this.#placeOf(this.#picture, at).trace)),
      drag: (from, to) => this.#dragged(from, to),
      wheel: (at, factor) => this.#zoomAround(at, factor),
      doubleClick: () => this.#zoomTo(null),
      showsBox: () => this.drag.value !== "pan",
    });
    plot.append(this.#inset);
    this.#inset.onclick = () => {
      this.#inset.hidden = true;
    };
    section.classList.add("sheet");
    section.append(tools, plot, make("footer", {}, this.#caption, this.#cursor));
  }

  paint() {
    const picture = this.#picture;
    if (!picture) {
      return;
    }
    const pen = blank(this.#canvas);
    const box = this.#box();
    clipped(pen, box, () => paintTraces(pen, box, picture, this.style.value, Number(this.#gain.value)));
    /** @type {Pair} */
    const times = [timeOf(picture, picture.late - 0.5), timeOf(picture, picture.early - 0.5)];
    const options = { ...this.#subject.axis(picture, box.width), yLabel: "Time (s)", grid: false };
    const scales = axes(pen, box, [picture.first, picture.stop], times, options);
    this.#subject.annotate?.(pen, box, picture, scales);
  }

  #box() {
    return inside(this.#canvas, this.#subject.headingPx);
  }

  async #fetch() {
    const query = this.#subject.query();
    if (JSON.stringify(query) !== this.#shownQuery) {
      this.#shownQuery = JSON.stringify(query);
      write(this.#cursor, "");
      this.#inset.hidden = true;
    }
    this.#subject.follow?.(query && { ...query, ...this.#zoom });
    if (!query) {
      this.#showNothing("Nothing has been shot yet.");
      return;
    }
    try {
      const fetching = getPicture(this.#subject.view, { ...query, ...this.#zoom, ...this.#sizeAndFilters() });
      const [picture] = await Promise.all([fetching, this.#subject.prepare?.(query)]);
      const part = this.#zoom ? null : this.#subject.closeUp?.(picture);
      this.#show(
        part ? await getPicture(this.#subject.view, { ...query, ...part, ...this.#sizeAndFilters() }) : picture,
      );
    } catch (error) {
      this.#showNothing(messageOf(error));
    }
  }

  #sizeAndFilters() {
    const box = this.#box();
    const isGrey = this.style.value === "grey";
    return {
      width: Math.min(MOST_PIXELS, Math.round(isGrey ? box.width : box.width / WIGGLE_PX)),
      height: Math.min(MOST_PIXELS, Math.round(isGrey ? box.height : 2 * box.height)),
      agc_s: Math.max(0, Number(this.agc.value)),
      low_hz: Math.max(0, Number(this.#low.value)),
      high_hz: Math.max(0, Number(this.#high.value)),
    };
  }

  /** @param {Picture} picture */
  #show(picture) {
    const parts = this.#subject.caption(picture);
    if (picture.across > 1) {
      parts.push(`the peak of every ${picture.across} traces`);
    }
    write(this.#caption, parts.join(" · ")); // first, since its length decides the room for the plot
    this.#picture = picture;
    this.paint();
  }

  /** @param {string} message */
  #showNothing(message) {
    this.#picture = null;
    write(this.#caption, "");
    blank(this.#canvas, message);
  }

  /**
   * @param {Picture} picture
   * @param {Pixel} at
   * @returns {Place}
   */
  #placeOf(picture, at) {
    const box = this.#box();
    return {
      trace: valueAt(at.x - box.left, box.width, picture.first, picture.stop),
      sample: valueAt(at.y - box.top, box.height, picture.early, picture.late),
    };
  }

  /** @param {Pixel} at */
  #point(at) {
    if (this.#picture) {
      this.#pointed = this.#placeOf(this.#picture, at);
      this.#readCursor();
    }
  }

  /** The picture has been through gain and filters, so the true value is asked for. */
  async #fetchValue() {
    const picture = this.#picture;
    const query = this.#subject.query();
    if (!picture || !query) {
      return;
    }
    const first = Math.floor(this.#pointed.trace);
    const early = Math.floor(this.#pointed.sample);
    const parts = [this.#subject.nameOf(picture, first), `${timeOf(picture, early).toFixed(3)} s`];
    const oneSample = { ...query, first, stop: first + 1, early, late: early + 1 };
    const answer = await getPicture(this.#subject.view, oneSample).catch(() => null);
    if (answer) {
      parts.push(answer.values[0].toPrecision(4));
    }
    write(this.#cursor, parts.join(" · "));
  }

  /** @param {Window | null} window */
  #zoomTo(window) {
    this.#zoom = window;
    this.refresh();
  }

  /**
   * @param {Pixel} fromPixel
   * @param {Pixel} toPixel
   */
  #dragged(fromPixel, toPixel) {
    const picture = this.#picture;
    if (!picture) {
      return;
    }
    const from = this.#placeOf(picture, fromPixel);
    const to = this.#placeOf(picture, toPixel);
    if (this.drag.value === "pan") {
      this.#zoomTo(movedWindow(picture, from, to, 1));
    } else if (this.drag.value === "zoom") {
      this.#zoomTo(windowOf(picture, from, to));
    } else {
      this.#showSpectrum(picture, windowOf(picture, from, to)).catch((error) => write(this.#caption, messageOf(error)));
    }
  }

  /**
   * @param {Pixel} at
   * @param {number} factor
   */
  #zoomAround(at, factor) {
    if (this.#picture) {
      const place = this.#placeOf(this.#picture, at);
      this.#zoomTo(movedWindow(this.#picture, place, place, factor));
    }
  }

  /**
   * @param {Picture} picture
   * @param {Window} window
   */
  async #showSpectrum(picture, window) {
    /** @type {{step_hz: number, db: number[]}} */
    const { step_hz, db } = await get("spectrum", { ...this.#subject.query(), ...window });
    const ends = [window.first, window.stop - 1].map((trace) => this.#subject.nameOf(picture, trace));
    this.#inset.title = ends.join(" to ");
    this.#inset.hidden = false;
    const pen = blank(this.#spectrum);
    const box = inside(this.#spectrum);
    const xLabel = `Hz, of ${window.stop - window.first} traces. Click to close`;
    const { toX, toY } = axes(pen, box, [0, step_hz * db.length], [-80, 0], { xLabel, yLabel: "dB" });
    const points = db.map((level, index) => [toX(index * step_hz), toY(level)]);
    clipped(pen, box, () => line(pen, points, colour("accent")));
  }
}

/**
 * @param {Picture} picture
 * @param {number} sample
 */
function timeOf(picture, sample) {
  return picture.delay_s + sample * picture.interval_s;
}

/**
 * The window between two corners.
 * @param {Picture} picture
 * @param {Place} one
 * @param {Place} other
 * @returns {Window}
 */
function windowOf(picture, one, other) {
  const [first, stop] = fitted(one.trace, other.trace, picture.traces, FEWEST_TRACES);
  const [early, late] = fitted(one.sample, other.sample, picture.samples, FEWEST_SAMPLES);
  return { first, stop, early, late };
}

/**
 * The picture's window, widened by `factor`, and moved so that `from` comes to be where `to` is now.
 * @param {Picture} picture
 * @param {Place} from
 * @param {Place} to
 * @param {number} factor
 */
function movedWindow(picture, from, to, factor) {
  /** @type {(trace: number, sample: number) => Place} */
  const corner = (trace, sample) => ({
    trace: from.trace + (trace - to.trace) * factor,
    sample: from.sample + (sample - to.sample) * factor,
  });
  return windowOf(picture, corner(picture.first, picture.early), corner(picture.stop, picture.late));
}

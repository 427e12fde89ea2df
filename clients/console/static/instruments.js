// The results of the instrument tests: the channels that fail, and any one figure of every channel.

import { BarChart } from "./bars.js";
import { make, write } from "./dom.js";
import { fillTable } from "./rows.js";
import { nameOf, stationAt } from "./spread.js";
import { stateNow, stationActions } from "./stations.js";
import { choiceField, group, labelled, plural, sentence, wholeButton } from "./tools.js";

/** @import { Bars } from "./bars.js" */
/** @import { Cell } from "./rows.js" */
/** @import { Spread } from "./spread.js" */
/** @import { ChangedStation } from "./stations.js" */
/** @import { Desk } from "./types.js" */

/**
 * @typedef {object} InstrumentResults
 * @property {string} time
 * @property {number} channels
 * @property {number} failures
 * @property {Record<string, string>} failed what is wrong, by channel, for the first of them
 * @property {string | null} reason why the tests did not finish
 * @property {Spread} spread
 * @property {Record<string, number>} limits
 * @property {Record<string, (number | null)[]>} [figures]
 * @property {number[]} [failing] every channel that fails
 * @property {string} [no_picture] why there are no figures
 */

/** @type {Record<string, string>} */
const FIGURES = {
  noise_uv: "Noise, µV",
  offset_uv: "DC offset, µV",
  gain_pct: "Gain error, %",
  phase_deg: "Phase error, °",
  distortion_pct: "Distortion, %",
  crosstalk_db: "Crosstalk, dB",
  geophone_hz: "Geophone frequency, Hz",
  geophone_damping: "Geophone damping",
  geophone_gain_pct: "Geophone sensitivity error, %",
};

/** @type {Record<string, string>} */
const FAULTS = {
  ...FIGURES,
  geophone_hz_pct: "Geophone frequency error, %",
  geophone_damping_pct: "Geophone damping error, %",
};
const HEADROOM = 1.15;

export class InstrumentsPart {
  #desk;
  #verdict = make("p", { className: "verdict" });
  #remark = make("p", { className: "hint" });
  #table = make("table", { className: "folding" });
  #figure = choiceField("figure", FIGURES);
  #chart = new BarChart(() => {});
  /** @type {InstrumentResults | null} */
  #results = null;

  /** @param {Desk} desk */
  constructor(desk) {
    this.#desk = desk;
    this.#figure.onchange = () => this.draw();
    const whole = wholeButton(() => this.#chart.showWhole());
    const tools = group("tools inline", make("h2", {}, "Every channel"), labelled("Show", this.#figure), whole);
    this.picture = group("part picture", tools, this.#chart.plot, make("footer", {}, this.#chart.cursor));
    this.picture.hidden = true;
    const heading = group("bar", make("h2", {}, "Instruments"), this.#verdict);
    const failures = group("wide-table short", this.#table);
    this.element = group("part instruments", heading, failures, this.#remark);
  }

  /**
   * @param {InstrumentResults | null} results
   * @param {ChangedStation[]} changed
   */
  show(results, changed) {
    if (results && results.time !== this.#results?.time) {
      this.#figure.value = firstFailedFigure(results);
    }
    this.#results = results;
    write(this.#verdict, verdictOn(results));
    this.#verdict.classList.toggle("bad", Boolean(results?.failures || results?.reason));
    write(this.#remark, results ? remarkOn(results) : "");
    fillTable(this.#table, ["Station", "What is wrong", "Now", ""], results ? this.#failures(results, changed) : []);
    this.picture.hidden = !results?.figures;
  }

  /**
   * @param {InstrumentResults} results
   * @param {ChangedStation[]} changed
   * @returns {Cell[][]}
   */
  #failures({ failed, spread }, changed) {
    return Object.entries(failed).map(([channel, fault]) => {
      const row = Number(channel) - 1;
      const named = stationAt(spread, row);
      const station = { text: nameOf(spread, row), className: "name" };
      const state = named ? stateNow(changed, named) : "";
      return [
        station,
        { text: `▲ ${inWords(fault)}`, className: "prose fault" },
        state,
        stationActions(this.#desk, named, changed),
      ];
    });
  }

  draw() {
    if (this.#results?.figures) {
      this.#chart.show(barsOf(this.#results, this.#figure.value));
    }
  }
}

/** @param {InstrumentResults | null} results */
function verdictOn(results) {
  if (!results) {
    return "They have not been tested yet.";
  }
  if (results.reason) {
    return `▲ The tests did not finish: ${results.reason} · ${results.time}`;
  }
  const passing = `${results.channels - results.failures} of ${plural(results.channels, "channel")} pass`;
  if (results.failures) {
    return `▲ ${results.failures} failed, and ${passing} · ${results.time}`;
  }
  return `✓ ${passing} · ${results.time}`;
}

/** @param {InstrumentResults} results */
function remarkOn(results) {
  if (results.no_picture) {
    return sentence(`there is no picture: ${results.no_picture}`);
  }
  const unlisted = results.failures - Object.keys(results.failed).length;
  return unlisted ? `The other ${unlisted} that failed are marked in the picture.` : "";
}

/**
 * The journal names each figure by its setting, as in "noise_uv 9.1 (limit 2)".
 * @param {string} fault
 */
function inWords(fault) {
  return fault.replace(/([a-z]+_[a-z_]+) (\S+)/g, (whole, name, value) => {
    if (!(name in FAULTS)) {
      return whole;
    }
    const [heading, unit] = FAULTS[name].split(", ");
    const words = heading.replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase());
    return `${words} ${Number(value)} ${unit}`;
  });
}

/** @param {InstrumentResults} results */
function firstFailedFigure(results) {
  const [fault = ""] = Object.values(results.failed);
  if (fault.startsWith("the geophone is reversed")) {
    return "geophone_gain_pct";
  }
  return Object.keys(FIGURES).find((name) => fault.startsWith(name)) ?? "noise_uv";
}

/**
 * @param {InstrumentResults} results
 * @param {string} figure
 * @returns {Bars}
 */
function barsOf(results, figure) {
  const values = (results.figures?.[figure] ?? []).map((value) => value ?? 0);
  const failing = new Set(results.failing);
  const bounds = boundsOf(results.limits[figure], figure);
  const all = [...values, ...bounds];
  const lowest = HEADROOM * all.reduce((least, value) => Math.min(least, value), 0);
  const highest = HEADROOM * all.reduce((most, value) => Math.max(most, value), 0);
  return {
    spread: results.spread,
    values,
    base: figure === "crosstalk_db" ? lowest : 0,
    range: [lowest, highest],
    yLabel: FIGURES[figure],
    limits: bounds.map((value, index) => ({ value, text: index ? "" : "limit" })),
    isBad: (row) => failing.has(row + 1),
    inWords: (row) => `${values[row]}${failing.has(row + 1) ? ", a channel that failed" : ""}`,
    chosenRow: null,
  };
}

/**
 * @param {number | undefined} limit
 * @param {string} figure
 */
function boundsOf(limit, figure) {
  if (limit === undefined) {
    return [];
  }
  const hasOneSide = ["noise_uv", "distortion_pct", "crosstalk_db"].includes(figure);
  return hasOneSide ? [limit] : [limit, -limit];
}

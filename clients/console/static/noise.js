// The Noise view: each station's level between sweeps, the worst of them, and those that are killed or reversed.

import { BarChart } from "./bars.js";
import { make, messageOf, write } from "./dom.js";
import { latest } from "./net.js";
import { fillTable } from "./rows.js";
import { NO_SPREAD, nameOf, rowOf, stateOf, stationAt, stationName } from "./spread.js";
import { StationForm, stationActions } from "./stations.js";
import { button, group, looksOf, newsOn, wholeButton } from "./tools.js";

/** @import { Bars } from "./bars.js" */
/** @import { Cell } from "./rows.js" */
/** @import { Spread } from "./spread.js" */
/** @import { ChangedStation } from "./stations.js" */
/** @import { Desk, State, View } from "./types.js" */

/**
 * @typedef {object} Listening
 * @property {"on" | "off" | "unable"} monitor
 * @property {ChangedStation[]} changed
 * @property {Reading | null} reading
 */

/** @typedef {{levels_uv: number[], median_uv: number, spread: Spread}} Reading */

const LOUD = 4; // times the median
const SILENT = 0.1; // times the median
const FLOOR_UV = 0.1;
const OLD_S = 5;
const MOST_LISTED = 20;
const FEWEST_LISTED = 5;
const ROWS_AROUND = 60;
const NEWS = ["noise.measured", "station.changed", "settings.changed"];
const NOT_LISTENING = {
  on: "",
  off: "The noise monitor is off. Whoever operates can switch it on here, to listen to the spread between sweeps.",
  unable: "This recorder cannot listen between sweeps. The Record view flags the noisy and dead traces of each record.",
};

/**
 * @param {HTMLElement} section
 * @param {Desk} desk
 * @returns {View}
 */
export function mount(section, desk) {
  const view = new NoiseView(section, desk);
  return { refresh: latest(() => view.refresh()), topics: null };
}

class NoiseView {
  #section;
  #desk;
  #chart = new BarChart((row) => this.#choose(row));
  #form;
  #notice = make("p", { className: "notice" });
  #switchOn = button("Switch the monitor on", () => this.#switchMonitor(true), { hidden: true });
  #switchOff = button("Switch the monitor off", () => this.#switchMonitor(false), { hidden: true });
  #whole = wholeButton(() => this.#chart.showWhole());
  #caption = make("span", { className: "caption" });
  #worst = make("table", { className: "worst folding" });
  #worstPart = group("part", make("h2", {}, "The worst"), this.#worst);
  #changed = make("table", { className: "changed folding" });
  #noneChanged = make("p", { className: "hint", hidden: true }, "No station is killed or reversed.");
  /** @type {Listening} */
  #listening = { monitor: "on", changed: [], reading: null };
  /** @type {number[]} */
  #worstRows = [];
  #asOf = "";
  #shownAsOf = "";

  /**
   * @param {HTMLElement} section
   * @param {Desk} desk
   */
  constructor(section, desk) {
    this.#section = section;
    this.#desk = desk;
    this.#form = new StationForm(desk, () => this.#drawChart());
    const switches = make("span", { className: "operate" }, this.#switchOn, this.#switchOff);
    const changedPart = group("part", make("h2", {}, "Killed or reversed now"), this.#noneChanged, this.#changed);
    section.classList.add("sheet");
    section.append(
      this.#notice,
      group("bar", this.#form.element, group("tools", this.#whole, switches)),
      this.#chart.plot,
      make("footer", {}, this.#caption, this.#chart.cursor),
      group("columns", this.#worstPart, changedPart),
    );
  }

  async refresh() {
    const state = this.#desk.state();
    if (!state) {
      return;
    }
    try {
      await this.#catchUp(state);
    } catch (error) {
      this.#chart.showNothing(messageOf(error));
      return;
    }
    // Sorting and drawing a large spread takes too long to be done for every state.
    const toShow = [this.#asOf, Math.floor(state.now), looksOf(this.#section)].join();
    if (toShow !== this.#shownAsOf) {
      this.#shownAsOf = toShow;
      this.#show(state);
    }
  }

  /** @param {State} state */
  #show(state) {
    const { monitor, changed } = this.#listening;
    write(this.#notice, NOT_LISTENING[monitor]);
    this.#switchOn.hidden = monitor !== "off";
    this.#switchOff.hidden = monitor !== "on" || Boolean(state.hold_uv);
    this.#whole.hidden = monitor !== "on";
    this.#chart.plot.hidden = monitor !== "on";
    this.#form.show(changed);
    this.#listWorst();
    this.#listChanged();
    this.#drawChart();
  }

  /** @param {State} state */
  async #catchUp(state) {
    const asOf = newsOn(state, NEWS);
    if (asOf !== this.#asOf) {
      this.#listening = await this.#desk.get("noise");
      this.#asOf = asOf;
    }
  }

  /** @param {number} row */
  #choose(row) {
    this.#form.choose(stationAt(this.#listening.reading?.spread ?? NO_SPREAD, row));
  }

  /** @param {boolean} isOn */
  #switchMonitor(isOn) {
    const done = `The noise monitor is ${isOn ? "on" : "off"}.`;
    return this.#desk.command("set", { changes: { "noise.monitor": isOn } }, done);
  }

  #drawChart() {
    const state = this.#desk.state();
    const heard = state?.heard["noise.measured"];
    const { reading } = this.#listening;
    if (!state || !heard || !reading) {
      write(this.#caption, "");
      this.#chart.showNothing("Waiting for the first reading.");
      return;
    }
    const ageS = Math.round(state.now - heard.at);
    const chosenRow = rowOf(reading.spread, this.#form.chosen());
    write(this.#caption, captionOf(reading, ageS));
    this.#chart.show({ ...barsOf(reading, state.hold_uv), chosenRow, isOld: ageS > OLD_S });
  }

  #listWorst() {
    const { reading } = this.#listening;
    this.#worstPart.hidden = !reading;
    if (!reading) {
      return;
    }
    // The rows hold still under the pointer, so that a click meets the station that it was aimed at.
    const isAimedAt = this.#worst.matches(":hover") && matchMedia("(hover: hover)").matches;
    if (!isAimedAt) {
      this.#worstRows = worstRows(reading);
    }
    const rows = this.#worstRows.filter((row) => row < reading.levels_uv.length);
    const cells = rows.map((row) => this.#worstCells(reading, row));
    fillTable(this.#worst, ["Station", "µV rms", "", ""], cells);
  }

  /**
   * @param {Reading} reading
   * @param {number} row
   * @returns {Cell[]}
   */
  #worstCells(reading, row) {
    const { spread } = reading;
    const { changed } = this.#listening;
    const named = stationAt(spread, row);
    const text = named ? stationName(named) : nameOf(spread, row);
    const find = { text, of: "in the plot", press: () => this.#find(row) };
    const fault = faultOf(reading, row);
    let remark = fault ? { text: `▲ ${fault}`, className: "bad" } : "";
    if (stateOf(spread, row) === "killed") {
      remark = "killed";
    }
    const level = reading.levels_uv[row].toFixed(1);
    return [{ actions: [find], className: "link" }, level, remark, stationActions(this.#desk, named, changed)];
  }

  /** @param {number} row */
  #find(row) {
    this.#choose(row);
    this.#chart.showAround(row, ROWS_AROUND);
  }

  #listChanged() {
    const { changed } = this.#listening;
    const rows = changed.map((each) => [stationName(each), each.state, stationActions(this.#desk, each, changed)]);
    fillTable(this.#changed, ["Station", "State", ""], rows);
    this.#noneChanged.hidden = rows.length > 0;
  }
}

/**
 * @param {Reading} reading
 * @param {number} row
 */
function faultOf(reading, row) {
  const level = reading.levels_uv[row];
  if (level > LOUD * reading.median_uv) {
    return "loud";
  }
  return level < SILENT * reading.median_uv ? "silent" : "";
}

/**
 * The loud and the silent, or at least the few loudest. The killed have been seen to, and have their own list.
 * @param {Reading} reading
 */
function worstRows(reading) {
  const { levels_uv: levels, spread } = reading;
  const killed = new Set(spread.killed);
  const rows = [...levels.keys()].filter((row) => !killed.has(row + 1) && spread.stations[row] !== null);
  rows.sort((one, other) => levels[other] - levels[one]);
  const loud = rows.filter((row) => faultOf(reading, row) === "loud").slice(0, MOST_LISTED);
  const silent = rows.filter((row) => faultOf(reading, row) === "silent").slice(0, MOST_LISTED);
  return [...new Set([...loud, ...silent, ...rows.slice(0, FEWEST_LISTED)])];
}

/**
 * @param {Reading} reading
 * @param {number} ageS
 */
function captionOf(reading, ageS) {
  const faults = reading.levels_uv.map((_, row) => faultOf(reading, row));
  const count = (/** @type {string} */ fault) => faults.filter((each) => each === fault).length;
  return [
    ageS > OLD_S ? `OLD: heard ${ageS} s ago` : "Heard just now",
    `median ${reading.median_uv.toFixed(1)} µV`,
    `▲ ${count("loud")} over four times that, ${count("silent")} under a tenth`,
  ].join(" · ");
}

/**
 * On a scale of powers of ten.
 * @param {Reading} reading
 * @param {number} holdUv
 * @returns {Omit<Bars, "chosenRow">}
 */
function barsOf(reading, holdUv) {
  const powers = reading.levels_uv.map((level) => Math.log10(Math.max(level, FLOOR_UV)));
  const holdPower = Math.log10(holdUv || 1);
  const top = Math.ceil(0.1 + powers.reduce((most, power) => Math.max(most, power), holdPower));
  const base = Math.floor(powers.reduce((least, power) => Math.min(least, power), top - 3));
  return {
    spread: reading.spread,
    values: powers,
    base,
    range: [base, top],
    yLabel: "µV rms",
    yText: (power) => (Number.isInteger(power) ? String(10 ** power) : ""),
    limits: holdUv ? [{ value: holdPower, text: "a median above this holds the start" }] : [],
    isBad: (row) => Boolean(faultOf(reading, row)),
    inWords: (row) => `${reading.levels_uv[row].toFixed(1)} µV`,
  };
}

// The Record view: the chosen point's traces, each named by its line and station.

import { FirstBreaks } from "./first_breaks.js";
import { FkPanel } from "./fk.js";
import {
  drawChosen,
  drawLines,
  drawMarks,
  drawStates,
  HEADING_PX,
  NO_SPREAD,
  nameOf,
  rowOf,
  stateOf,
  stationAt,
  stationAxis,
} from "./spread.js";
import { StationForm } from "./stations.js";
import { choiceField } from "./tools.js";
import { TracePlot } from "./traces.js";

/** @import { Spread } from "./spread.js" */
/** @import { Desk, View } from "./types.js" */
/** @import { Picture } from "./wiggles.js" */

/** @type {Record<string, string>} */
const MARKS = { dead: "D", clipped: "C", noisy: "N", non_finite: "F" };
const MOST_NAMED = 3; // of one fault, in the caption

/**
 * @param {HTMLElement} section
 * @param {Desk} desk
 * @returns {View}
 */
export function mount(section, desk) {
  let spread = NO_SPREAD;
  let title = "";
  const stage = choiceField("stage", { record: "Correlated", stack: "Stack", raw: "Raw sweep" });
  const form = new StationForm(desk, () => plot.paint());
  const breaks = new FirstBreaks(desk, () => plot.refresh());
  const fk = new FkPanel(() => plot.refresh());
  const plot = new TracePlot(section, stage, {
    view: "traces",
    headingPx: HEADING_PX,
    query() {
      const chosen = desk.chosen();
      return chosen && { record: chosen.record, stage: stage.value, sweep: chosen.sweep ?? "" };
    },
    async prepare(query) {
      const picking = breaks.fetch(query.stage === "record" ? Number(query.record) : 0);
      const [answer] = await Promise.all([desk.get("stations", { record: query.record }), picking]);
      spread = answer.spread;
      title = answer.title;
      form.show(answer.changed);
    },
    caption: (picture) => [`${title}: ${picture.caption}`, ...findings(picture, spread), ...breaks.caption()],
    nameOf: (picture, row) =>
      [nameOf(spread, row), ...remarksOn(picture, spread, row), ...breaks.remarksOn(row)].join(", "),
    axis: (picture, widthPx) => stationAxis(spread, picture.first, picture.stop, widthPx),
    closeUp: (picture) => breaks.closeUp(picture),
    annotate(pen, box, picture, scales) {
      const { toX } = scales;
      breaks.draw(pen, box, scales);
      const chosenRow = rowOf(spread, form.chosen());
      if (chosenRow !== null) {
        drawChosen(pen, box, chosenRow, toX);
      }
      drawLines(pen, box, spread, toX);
      drawStates(pen, box, spread, toX);
      for (const [fault, channels] of faultsOf(picture, spread)) {
        drawMarks(pen, box, MARKS[fault], channels, toX);
      }
    },
    follow: (query) => fk.follow(query),
    choose: (row) => form.choose(stationAt(spread, row)),
  });
  section.querySelector(".trace-tools [name=whole]")?.before(breaks.tool);
  section.querySelector("footer")?.before(breaks.element);
  plot.agc.value = "0.5";
  plot.drag.add(new Option("takes a spectrum", "spectrum"));
  section.querySelector(".trace-tools")?.append(fk.button);
  section.append(fk.element, form.element);
  return { refresh: plot.refresh, topics: ["station.changed", "point.corrected"] };
}

/**
 * The channels with each fault. One that is killed, or has no receiver, is silent on purpose.
 * @param {Picture} picture
 * @param {Spread} spread
 * @returns {[string, number[]][]}
 */
function faultsOf(picture, spread) {
  const killed = new Set(spread.killed);
  const isInUse = (/** @type {number} */ channel) => !killed.has(channel) && spread.stations[channel - 1] !== null;
  return Object.entries(picture.flagged).map(([fault, channels]) => [fault, channels.filter(isInUse)]);
}

/**
 * @param {Picture} picture
 * @param {Spread} spread
 * @param {number} row
 */
function remarksOn(picture, spread, row) {
  const faults = faultsOf(picture, spread).filter(([, channels]) => channels.includes(row + 1));
  const remarks = [stateOf(spread, row), ...faults.map(([fault]) => fault.replace("_", "-"))];
  return remarks.filter((remark) => remark !== "live");
}

/**
 * @param {Picture} picture
 * @param {Spread} spread
 */
function findings(picture, spread) {
  const parts = [];
  if (typeof picture.snr_db === "number") {
    parts.push(`signal to noise ${picture.snr_db} dB`);
  }
  const marks = { ...MARKS, killed: "K", reversed: "R" };
  const marked = { ...Object.fromEntries(faultsOf(picture, spread)), killed: spread.killed, reversed: spread.reversed };
  for (const [word, channels] of Object.entries(marked)) {
    if (channels.length) {
      const mark = marks[/** @type {keyof typeof marks} */ (word)];
      parts.push(`${mark}: ${channels.length} ${word.replace("_", "-")} (${listed(spread, channels)})`);
    }
  }
  return parts;
}

/**
 * @param {Spread} spread
 * @param {number[]} channels
 */
function listed(spread, channels) {
  const names = channels.slice(0, MOST_NAMED).map((channel) => briefName(spread, channel - 1));
  if (channels.length > MOST_NAMED) {
    names.push("…");
  }
  return names.join(", ");
}

/**
 * The line goes without saying where the spread has only one.
 * @param {Spread} spread
 * @param {number} row
 */
function briefName(spread, row) {
  const named = stationAt(spread, row);
  if (!named) {
    return `channel ${row + 1}`;
  }
  const isOnlyLine = spread.runs.every((run) => run.line === null || run.line === named.line);
  return isOnlyLine ? `station ${named.station}` : `line ${named.line} station ${named.station}`;
}

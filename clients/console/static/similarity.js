// The results of one fleet's similarity: the verdict on each vibrator, and its curves through the sweep.

import { make, write } from "./dom.js";
import { drawPanels } from "./panels.js";
import { badCell, fillTable, proseCell } from "./rows.js";
import { group, plural, sentence } from "./tools.js";
import { figureCells, figureHeadings, vibratorActions } from "./vibrators.js";

/** @import { Panels } from "./panels.js" */
/** @import { Cell } from "./rows.js" */
/** @import { Desk } from "./types.js" */
/** @import { Figures, Limits } from "./vibrators.js" */

/** @typedef {Figures & {start_error_ms: number, force_of_drive_pct: number | null, faults: string[], not_judged?: string[]}} Verdict */
/** @typedef {{number: number, name: string, verdict: Verdict | null}} Tested with no verdict if it was out */
/** @typedef {Record<"phase_deg" | "distortion_pct" | "force_pct", (number | null)[]>} Curves */

/**
 * @typedef {object} Similarity
 * @property {number} fleet
 * @property {string} line
 * @property {string} point
 * @property {string} time
 * @property {Tested[]} vibrators
 * @property {Limits} limits
 * @property {number[]} [time_s]
 * @property {Record<number, Curves>} [curves] by vibrator
 * @property {string} [no_picture] why there are no curves
 */

export class SimilarityPart {
  #desk;
  #heading = make("h2");
  #verdict = make("p", { className: "verdict" });
  #table = make("table", { className: "cards" });
  #remark = make("p", { className: "hint" });
  #canvas = make("canvas");
  #pictureHeading = make("h2");
  picture = group("part", this.#pictureHeading, group("plot panels", this.#canvas));

  /** @param {Desk} desk */
  constructor(desk) {
    this.#desk = desk;
    const heading = group("bar", this.#heading, this.#verdict);
    this.element = group("part similarity", heading, group("wide-table", this.#table), this.#remark);
  }

  /** @param {Similarity} test */
  show(test) {
    const { limits, vibrators } = test;
    write(this.#heading, `Similarity of fleet ${test.fleet}`);
    write(this.#verdict, `${verdictOn(vibrators)} · line ${test.line} point ${test.point} · ${test.time}`);
    this.#verdict.classList.toggle("bad", vibrators.some(hasFailed));
    const force = `Force, % of drive\n${limits.force_min_pct} to ${limits.force_max_pct}`;
    const start = `Late by, ms\nlimit ${limits.start_ms}`;
    const rows = vibrators.map((vibrator) => this.#cells(test.fleet, vibrator));
    fillTable(this.#table, ["Vibrator", "Verdict", "", ...figureHeadings(limits), force, start], rows);
    write(this.#remark, test.no_picture ? sentence(`there are no curves: ${test.no_picture}`) : notJudged(vibrators));
    write(this.#pictureHeading, `Fleet ${test.fleet} through the sweep`);
    this.picture.hidden = !test.time_s?.length;
  }

  /** @param {Similarity} test */
  draw(test) {
    if (!this.picture.hidden) {
      drawPanels(this.#canvas, panelsOf(test));
    }
  }

  /**
   * @param {number} fleet
   * @param {Tested} vibrator
   * @returns {Cell[]}
   */
  #cells(fleet, { number, name, verdict }) {
    const actions = vibratorActions(this.#desk, { fleet, number, name });
    if (!verdict) {
      return [name, { text: "was out, and is not tested", className: "out prose" }, actions, "", "", "", ""];
    }
    const words = verdict.faults.length ? badCell(`FAILS: ${verdict.faults.join(", ")}`) : proseCell("✓ passes");
    const force = verdict.force_of_drive_pct?.toFixed(0) ?? "";
    return [name, words, actions, ...figureCells(verdict), force, verdict.start_error_ms.toFixed(2)];
  }
}

/** @param {Tested} vibrator */
function hasFailed(vibrator) {
  return Boolean(vibrator.verdict?.faults.length);
}

/** @param {Tested[]} vibrators */
function notJudged(vibrators) {
  const parts = vibrators.find((vibrator) => vibrator.verdict)?.verdict?.not_judged ?? [];
  return parts.length ? `Not judged, where the pilot is faint or filtered: ${parts.join(", ")}.` : "";
}

/** @param {Tested[]} vibrators */
function verdictOn(vibrators) {
  const tested = vibrators.filter((vibrator) => vibrator.verdict);
  const failed = tested.filter(hasFailed);
  const passing = `${tested.length - failed.length} of ${plural(tested.length, "vibrator")} pass`;
  return failed.length ? `▲ ${failed.length} failed, and ${passing}` : `✓ ${passing}`;
}

/**
 * @param {Similarity} test
 * @returns {Panels}
 */
function panelsOf({ vibrators, limits, curves = {}, time_s = [] }) {
  /** @param {keyof Curves} field */
  const curvesOf = (field) => vibrators.map(({ number, verdict }) => (verdict ? curves[number][field] : []));
  return {
    names: vibrators.map((vibrator) => vibrator.name),
    x: time_s,
    xLabel: "Time in the sweep, s",
    xStep: 0,
    panels: [
      { label: "Phase, °", limits: [limits.phase_peak_deg, -limits.phase_peak_deg], curves: curvesOf("phase_deg") },
      { label: "Distortion, %", limits: [limits.distortion_peak_pct], curves: curvesOf("distortion_pct") },
      {
        label: "Force, % of drive",
        limits: [limits.force_min_pct, limits.force_max_pct],
        curves: curvesOf("force_pct"),
      },
    ],
  };
}

// What the Fleet and Tests views share: the buttons that take a vibrator out and put it back, and its figures.

/** @import { Cell } from "./rows.js" */
/** @import { Desk } from "./types.js" */

/** @typedef {{fleet: number, number: number, name: string}} Vibrator */

/**
 * @typedef {object} Figures
 * @property {number | null} phase_avg_deg
 * @property {number | null} phase_peak_deg
 * @property {number | null} distortion_avg_pct
 * @property {number | null} distortion_peak_pct
 */

/** @typedef {Record<keyof Figures | "force_min_pct" | "force_max_pct" | "start_ms", number>} Limits */

/**
 * @param {Desk} desk
 * @param {Vibrator} vibrator
 */
export function isOut(desk, vibrator) {
  const fleet = desk.state()?.status.fleets.find((each) => each.fleet === vibrator.fleet);
  return Boolean(fleet?.out.includes(vibrator.number));
}

/**
 * Each button keeps its place, so that a second click cannot undo the first.
 * @param {Desk} desk
 * @param {Vibrator} vibrator
 * @returns {Cell}
 */
export function vibratorActions(desk, vibrator) {
  const { fleet, number, name } = vibrator;
  const takeOut = () =>
    desk.command("fleet", { fleet, take_out: [number] }, `Vibrator ${name} is out, from the next sweep on.`);
  const putBack = () =>
    desk.command("fleet", { fleet, put_in: [number] }, `Vibrator ${name} shakes again, from the next sweep on.`);
  const of = `vibrator ${name}`;
  const actions = [
    { text: "Take out", of, press: takeOut, disabled: isOut(desk, vibrator) },
    { text: "Put back", of, press: putBack, disabled: !isOut(desk, vibrator) },
  ];
  return { actions, className: "operate" };
}

/** @param {Limits} limits */
export function figureHeadings(limits) {
  return [
    `Phase, °: avg / peak\nlimits ${limits.phase_avg_deg} / ${limits.phase_peak_deg}`,
    `Distortion, %\nlimits ${limits.distortion_avg_pct} / ${limits.distortion_peak_pct}`,
  ];
}

/** @param {Figures} figures */
export function figureCells(figures) {
  return [
    `${figures.phase_avg_deg?.toFixed(1) ?? "–"} / ${figures.phase_peak_deg?.toFixed(1) ?? "–"}`,
    `${figures.distortion_avg_pct?.toFixed(1) ?? "–"} / ${figures.distortion_peak_pct?.toFixed(1) ?? "–"}`,
  ];
}

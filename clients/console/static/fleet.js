// The Fleet view: what each fleet is doing, its vibrators against their limits, and the sweep and drive in use.

import { make, messageOf, write } from "./dom.js";
import { Edits } from "./edits.js";
import { latest } from "./net.js";
import { drawPanels } from "./panels.js";
import { badCell, fillTable, proseCell } from "./rows.js";
import { SweepForm } from "./sweep_form.js";
import { group, labelled, looksOf, newsOn, numberField } from "./tools.js";
import { figureCells, figureHeadings, isOut, vibratorActions } from "./vibrators.js";

/** @import { Panels } from "./panels.js" */
/** @import { Cell } from "./rows.js" */
/** @import { SweepInUse } from "./sweep_form.js" */
/** @import { Desk, FleetStatus, Status, View } from "./types.js" */
/** @import { Figures, Limits, Vibrator } from "./vibrators.js" */

/** @typedef {Record<"force_avg_pct" | "force_peak_pct", number | null>} Forces */
/** @typedef {Figures & Forces & {shook: boolean, breaches: string[]}} Report */
/** @typedef {Record<"phase_deg" | "distortion_pct" | "force_pct", number | null>} Reading */

/**
 * `last` is its report on its fleet's last sweep. The trend has a place for each of that fleet's recent sweeps.
 * @typedef {Vibrator & {last: Report | null, last_drive_pct: number | null, trend: (Reading | null)[]}} Reporting
 */

/**
 * @typedef {object} Fleets
 * @property {Reporting[]} vibrators
 * @property {Limits} limits
 * @property {SweepInUse} sweep
 * @property {boolean} commands_vibrators
 * @property {number | null} card_level_pct null unless a sound card plays the sweep
 */

const NEWS = ["fleet.reported", "settings.changed"];
const NO_RADIO =
  "Doghouse has no radio to these vibrators, so it has no readings of them and cannot change them. " +
  "Set the sweep here to what their own controller shakes.";
const FROM_LOG = "These figures are those of the contractor's log. Set the sweep here to what the contractor shakes.";
const NOT_IN_LOG = "The log has given no figures of vibrators. Set the sweep here to what the contractor shakes.";

/**
 * @param {HTMLElement} section
 * @param {Desk} desk
 * @returns {View}
 */
export function mount(section, desk) {
  const notice = make("p", { className: "notice" });
  const sweepForm = new SweepForm(desk);
  const tables = group("fleets");
  const trends = group("columns");
  /** @type {Map<number, FleetPart>} */
  const parts = new Map();
  /** @type {Fleets} */
  let fleets;
  let fleetsAsOf = "";
  let drawnAsOf = "";
  section.classList.add("sheet");
  section.append(notice, sweepForm.element, tables, trends);

  async function refresh() {
    const state = desk.state();
    if (!state) {
      return;
    }
    const asOf = newsOn(state, NEWS);
    if (asOf !== fleetsAsOf) {
      fleets = await desk.get("fleet");
      fleetsAsOf = asOf;
      sweepForm.show(fleets.sweep);
    }
    write(notice, noticeOn(fleets, state.status));
    const statuses = fleetsShown(fleets, state.status);
    for (const status of statuses) {
      partFor(status.fleet).show(status, fleets);
    }
    const gone = [...parts].filter(([fleet]) => !statuses.some((status) => status.fleet === fleet));
    for (const [fleet, part] of gone) {
      part.element.remove();
      part.picture.remove();
      parts.delete(fleet);
    }
    const toDraw = [asOf, parts.size, looksOf(section)].join();
    if (toDraw !== drawnAsOf) {
      drawnAsOf = toDraw;
      for (const part of parts.values()) {
        part.draw(fleets);
      }
    }
  }

  /** @param {number} fleet */
  function partFor(fleet) {
    let part = parts.get(fleet);
    if (!part) {
      part = new FleetPart(desk, fleet);
      parts.set(fleet, part);
      tables.append(part.element);
      trends.append(part.picture);
    }
    return part;
  }

  return { refresh: latest(() => refresh().catch((error) => write(notice, messageOf(error)))), topics: null };
}

/**
 * @param {Fleets} fleets
 * @param {Status} status
 */
function noticeOn(fleets, status) {
  if (status.follows_log) {
    return fleets.vibrators.length ? FROM_LOG : NOT_IN_LOG;
  }
  if (fleets.card_level_pct !== null) {
    return (
      `A sound card plays the sweep, at no more than ${fleets.card_level_pct}% of its full scale. ` +
      "A drive below 70% lowers that in proportion. The shaker sends no readings."
    );
  }
  return fleets.commands_vibrators ? "" : NO_RADIO;
}

/**
 * A contractor's fleets are those that its log names.
 * @param {Fleets} fleets
 * @param {Status} status
 * @returns {FleetStatus[]}
 */
function fleetsShown(fleets, status) {
  if (!status.follows_log) {
    return fleets.commands_vibrators ? status.fleets : [];
  }
  const numbers = new Set(fleets.vibrators.map((vibrator) => vibrator.fleet));
  return [...numbers].map((fleet) => {
    const own = fleets.vibrators.filter((vibrator) => vibrator.fleet === fleet);
    const drive_pct = own[0].last_drive_pct ?? 0;
    return { fleet, vibrators: own.length, out: [], drive_pct, state: "idle", line: null, point: null };
  });
}

/** One fleet: its state, its drive, and its vibrators' readings and trends. */
class FleetPart {
  #desk;
  #heading = make("h2");
  #table = make("table", { className: "cards" });
  #canvas = make("canvas");
  #drivePct = 0;
  #fleet;
  #edits;

  /**
   * @param {Desk} desk
   * @param {number} fleet
   */
  constructor(desk, fleet) {
    this.#desk = desk;
    this.#fleet = fleet;
    const drive = numberField("drive_pct", { required: true, min: "1", max: "100", step: "1" });
    this.#edits = new Edits([drive], "Change the drive", ({ drive_pct }) => {
      const done = `The drive of fleet ${fleet} goes from ${this.#drivePct}% to ${drive_pct}%, from the next point on.`;
      return desk.command("fleet", { fleet, drive_pct }, done);
    });
    const form = group(
      "tools inline operate shoots",
      labelled("Drive, %", drive),
      this.#edits.apply,
      this.#edits.cancel,
    );
    this.element = group("part fleet", group("bar", this.#heading, form), group("wide-table", this.#table));
    this.picture = group("part", make("h2", {}, `Trends of fleet ${fleet}`), group("plot panels", this.#canvas));
  }

  /**
   * @param {FleetStatus} status
   * @param {Fleets} fleets
   */
  show(status, { vibrators, limits, card_level_pct }) {
    const isShaker = card_level_pct !== null;
    this.#table.hidden = isShaker;
    const own = vibrators.filter((vibrator) => vibrator.fleet === status.fleet);
    write(this.#heading, this.#isFollowed() ? `Fleet ${status.fleet}` : headingOf(status, isShaker));
    this.#edits.show({ drive_pct: status.drive_pct });
    this.#drivePct = status.drive_pct;
    const sweptAtPct = own[0]?.last_drive_pct ?? status.drive_pct; // by which its readings were judged
    const lastSweep =
      sweptAtPct === status.drive_pct ? "In the last sweep" : `In the last sweep, at ${sweptAtPct}% drive`;
    const leastForcePct = (limits.force_min_pct * sweptAtPct) / 100;
    const force = `Force, % of peak\nat least ${leastForcePct.toFixed(0)}`;
    const rows = own.map((vibrator) => this.#cells(vibrator));
    fillTable(this.#table, ["Vibrator", lastSweep, "", ...figureHeadings(limits), force], rows);
    this.picture.hidden = !own.some((vibrator) => vibrator.trend.some(Boolean));
  }

  /** Whether it is a contractor's, which Doghouse cannot change. */
  #isFollowed() {
    return Boolean(this.#desk.state()?.status.follows_log);
  }

  /** @param {Fleets} fleets */
  draw({ vibrators, limits }) {
    if (!this.picture.hidden) {
      const own = vibrators.filter((vibrator) => vibrator.fleet === this.#fleet);
      drawPanels(this.#canvas, trendsOf(own, limits));
    }
  }

  /**
   * @param {Reporting} vibrator
   * @returns {Cell[]}
   */
  #cells(vibrator) {
    const actions = this.#isFollowed() ? "" : vibratorActions(this.#desk, vibrator);
    const { name, last } = vibrator;
    if (isOut(this.#desk, vibrator)) {
      return [name, { text: "OUT: it is not started", className: "out prose" }, actions, "", "", ""];
    }
    if (!last) {
      return [name, proseCell(vibrator.trend.length ? "no report" : "no report yet"), actions, "", "", ""];
    }
    const force = `${last.force_avg_pct ?? "–"} / ${last.force_peak_pct ?? "–"}`;
    return [name, verdictOn(last), actions, ...figureCells(last), force];
  }
}

/**
 * @param {FleetStatus} status
 * @param {boolean} isShaker
 */
function headingOf(status, isShaker) {
  const where = status.point ? `, line ${status.line} point ${status.point}` : "";
  if (isShaker) {
    return `The shaker: ${status.state}${where} · drive ${status.drive_pct}%`;
  }
  const inUse = `${status.vibrators - status.out.length} of ${status.vibrators} vibrators in`;
  return `Fleet ${status.fleet}: ${status.state}${where} · ${inUse} · drive ${status.drive_pct}%`;
}

/** @param {Report} report */
function verdictOn(report) {
  if (!report.shook) {
    return badCell("did not shake");
  }
  if (report.breaches.length) {
    return badCell(report.breaches.join(", "));
  }
  return proseCell("✓ within limits");
}

/**
 * @param {Reporting[]} vibrators of one fleet
 * @param {Limits} limits
 * @returns {Panels}
 */
function trendsOf(vibrators, limits) {
  /** @param {keyof Reading} field */
  const curves = (field) => vibrators.map(({ trend }) => trend.map((reading) => reading?.[field] ?? null));
  const count = vibrators[0].trend.length;
  return {
    names: vibrators.map((vibrator) => vibrator.name),
    x: Array.from({ length: count }, (_, index) => index + 1 - count),
    xLabel: "Sweeps before the last",
    xStep: 1,
    panels: [
      { label: "|Phase|, °", limits: [limits.phase_avg_deg], curves: curves("phase_deg") },
      { label: "Distortion, %", limits: [limits.distortion_avg_pct], curves: curves("distortion_pct") },
      { label: "Force, % of drive", limits: [limits.force_min_pct, limits.force_max_pct], curves: curves("force_pct") },
    ],
  };
}

// A record's first breaks, drawn over its traces against their predicted times, with the faults that they show.

import { make } from "./dom.js";
import { BOLD_FONT, clipped, colour, FONT, line } from "./draw.js";
import { onState } from "./live.js";
import { latest } from "./net.js";
import { choiceField, labelled, newsOn } from "./tools.js";

/** @import { Box, Pen, Scales } from "./draw.js" */
/** @import { Window } from "./traces.js" */
/** @import { Desk } from "./types.js" */
/** @import { Picture } from "./wiggles.js" */

/** @typedef {{row: number, time_s: number | null, predicted_s: number | null, trusted: boolean}} Pick */
/** @typedef {{kind: string, message: string, rows: number[]}} Fault */
/** @typedef {{picks: Pick[], faults: Fault[]}} Breaks */

/** @type {Breaks} */
const NONE = { picks: [], faults: [] };
/** @type {Record<string, string>} */
const LABELS = { reversed_geophone: "reversed", reversed_channel: "reversed", swapped_stations: "swapped" };
const MARGIN = 0.15; // of the first breaks' span, above and below them in a close-up
const HALO_PX = 2; // of the paper's colour, which keeps a mark apart from the traces

export class FirstBreaks {
  mode = choiceField("first_breaks", { shown: "Shown", close: "Close up", hidden: "Hidden" });
  tool = labelled("First breaks", this.mode);
  element = make("ul", { className: "faults", hidden: true });
  #desk;
  #breaks = NONE;
  #record = 0;
  #news = "";

  /**
   * @param {Desk} desk
   * @param {() => void} refresh draws the record again
   */
  constructor(desk, refresh) {
    this.#desk = desk;
    // Only news of this record is worth fetching its traces again.
    const look = latest(async () => {
      const before = JSON.stringify(this.#breaks);
      await this.fetch(this.#record);
      if (JSON.stringify(this.#breaks) !== before) {
        refresh();
      }
    });
    onState((state) => {
      const news = newsOn(state, ["breaks.checked", "fault.found", "fault.ended"]);
      if (news !== this.#news && this.tool.offsetParent) {
        this.#news = news;
        look();
      }
    });
  }

  /** @param {number} record 0 while the traces in sight are not a finished record's */
  async fetch(record) {
    this.#record = record;
    const isWanted = record && this.mode.value !== "hidden";
    const breaks = isWanted ? await this.#desk.get("first_breaks", { record }).catch(() => NONE) : NONE;
    if (record === this.#record) {
      this.#breaks = breaks;
      this.element.replaceChildren(...this.#breaks.faults.map((fault) => make("li", {}, fault.message)));
      this.element.hidden = !this.#breaks.faults.length;
    }
  }

  /**
   * The part of the record that a close-up shows, if one is wanted.
   * @param {Picture} picture
   * @returns {Window | null}
   */
  closeUp(picture) {
    const { picks } = this.#breaks;
    const times = picks.flatMap((pick) => [pick.trusted ? pick.time_s : null, pick.predicted_s]);
    const samples = times.filter((time) => time !== null).map((time) => (time - picture.delay_s) / picture.interval_s);
    if (this.mode.value !== "close" || !samples.length) {
      return null;
    }
    const earliest = Math.min(...samples);
    const last = Math.max(...samples);
    const margin = Math.max(16, MARGIN * (last - earliest));
    return {
      first: picks[0].row,
      stop: picks[picks.length - 1].row + 1,
      early: Math.max(0, Math.floor(earliest - margin)),
      late: Math.min(picture.samples, Math.ceil(last + margin)),
    };
  }

  /** @returns {string[]} */
  caption() {
    const picked = this.#breaks.picks.filter((pick) => pick.time_s !== null);
    if (!picked.length) {
      return [];
    }
    const doubtful = picked.filter((pick) => !pick.trusted).length;
    const parts = [`● ${picked.length - doubtful} first breaks`];
    if (doubtful) {
      parts.push(`○ ${doubtful} doubtful`);
    }
    const misses = picked.flatMap((pick) => (pick.trusted ? (lateMs(pick) ?? []) : [])).map(Math.abs);
    if (misses.length) {
      const median = misses.sort((one, other) => one - other)[Math.floor(misses.length / 2)];
      parts.push(`half within ${median.toFixed(1)} ms of the predicted line`);
    } else {
      parts.push("no times predicted");
    }
    return [parts.join(", ")];
  }

  /**
   * What the cursor says of a trace.
   * @param {number} row
   */
  remarksOn(row) {
    const pick = this.#breaks.picks.find((other) => other.row === row);
    if (!pick || pick.time_s === null) {
      return [];
    }
    const late = lateMs(pick);
    const miss = late === null ? "" : ` (${Math.abs(late).toFixed(1)} ms ${late < 0 ? "early" : "late"})`;
    return [`${pick.trusted ? "" : "doubtful "}first break at ${(1e3 * pick.time_s).toFixed(1)} ms${miss}`];
  }

  /**
   * @param {Pen} pen
   * @param {Box} box
   * @param {Scales} scales
   */
  draw(pen, box, scales) {
    const { picks, faults } = this.#breaks;
    const radius = Math.min(3.5, Math.max(1.5, (scales.toX(1) - scales.toX(0)) / 3));
    clipped(pen, box, () => {
      for (const fault of faults) {
        drawFault(pen, box, fault, scales);
      }
      for (const run of predictedRuns(picks, scales)) {
        line(pen, run, colour("paper"), [], 2 + 2 * HALO_PX);
        line(pen, run, colour("accent"), [], 2);
      }
      for (const { row, time_s, trusted } of picks) {
        if (time_s !== null) {
          drawPick(pen, scales.toX(row + 0.5), scales.toY(time_s), radius, trusted);
        }
      }
    });
  }
}

/** @param {Pick} pick */
function lateMs({ time_s, predicted_s }) {
  return time_s === null || predicted_s === null ? null : 1e3 * (time_s - predicted_s);
}

/**
 * The predicted times as lines, which break wherever a trace has none.
 * @param {Pick[]} picks
 * @param {Scales} scales
 */
function predictedRuns(picks, { toX, toY }) {
  /** @type {number[][][]} */
  const runs = [];
  let nextRow = -1;
  for (const { row, predicted_s } of picks) {
    if (predicted_s !== null) {
      if (row !== nextRow) {
        runs.push([]);
      }
      runs[runs.length - 1].push([toX(row + 0.5), toY(predicted_s)]);
      nextRow = row + 1;
    }
  }
  return runs;
}

/**
 * A dot, or a ring for a doubtful pick.
 * @param {Pen} pen
 * @param {number} x
 * @param {number} y
 * @param {number} radius
 * @param {boolean} trusted
 */
function drawPick(pen, x, y, radius, trusted) {
  const disc = (/** @type {number} */ size, /** @type {string} */ name) => {
    pen.beginPath();
    pen.arc(x, y, size, 0, 2 * Math.PI);
    pen.fillStyle = colour(name);
    pen.fill();
  };
  if (trusted) {
    disc(radius + 1, "paper");
    disc(radius, "bad");
  } else {
    disc(radius + HALO_PX, "paper");
    disc(radius + 1, "warn");
    disc(radius - 0.75, "paper");
  }
}

/**
 * A band down each trace at fault, with the fault's name at its foot.
 * @param {Pen} pen
 * @param {Box} box
 * @param {Fault} fault
 * @param {Scales} scales
 */
function drawFault(pen, box, { kind, rows }, { toX }) {
  if (!rows.length) {
    return;
  }
  pen.fillStyle = colour("bad");
  pen.globalAlpha = 0.2;
  for (const row of rows) {
    pen.fillRect(toX(row), box.top, Math.max(2, toX(row + 1) - toX(row)), box.height);
  }
  pen.globalAlpha = 1;
  pen.font = BOLD_FONT;
  pen.textAlign = "center";
  const half = pen.measureText(LABELS[kind]).width / 2 + 4;
  const middle = toX((Math.min(...rows) + Math.max(...rows) + 1) / 2);
  if (middle >= box.left && middle <= box.left + box.width) {
    const x = Math.min(Math.max(middle, box.left + half), box.left + box.width - half);
    const y = box.top + box.height - 12;
    pen.fillRect(x - half, y - 9, 2 * half, 18);
    pen.fillStyle = colour("on");
    pen.fillText(LABELS[kind], x, y);
  }
  pen.font = FONT;
}

// The Log view: the observer's log with one row a record, the events behind it, and the papers.

import { make, messageOf, write } from "./dom.js";
import { latest } from "./net.js";
import { paperButtons, ReportForm } from "./papers.js";
import { fillTable } from "./rows.js";
import { button, group, labelled, newsOn, textField } from "./tools.js";

/** @import { Report } from "./papers.js" */
/** @import { Cell } from "./rows.js" */
/** @import { Desk, View } from "./types.js" */

/** @typedef {Record<string, string>} Row by the columns of records.csv or of log.csv */
/** @typedef {{rows: Row[], more: boolean, report: Report}} Page */

// The records are read from the whole journal, so not again after every sweep.
const RECORD_NEWS = [
  ...["point.opened", "point.reopened", "point.closed", "point.corrected", "sweep.rejected", "sweep.restored"],
  ...["record.archived", "record.failed", "record.voided", "record.withdrawn", "note.added", "settings.changed"],
];
const BAD_TOPICS = /^alarm\.raised|failed|overridden/;

/**
 * @param {HTMLElement} section
 * @param {Desk} desk
 * @returns {View}
 */
export function mount(section, desk) {
  const view = new LogView(section, desk);
  return { refresh: view.refresh, topics: ["any"] };
}

class LogView {
  #desk;
  #reportForm;
  #search = textField("words", { type: "search", size: 20 });
  #toRecords = button("Observer's log", () => this.#turnTo("records", null));
  #toEvents = button("Events", () => this.#turnTo("log", null));
  #remark = make("span", { className: "hint" });
  #table = make("table", { className: "cards log" });
  /** @type {"records" | "log"} */
  #view = "records";
  /** @type {string | null} whose events are shown */
  #record = null;
  #shownAsOf = "";
  refresh = latest(() => this.#fetch().catch((error) => write(this.#remark, messageOf(error))));

  /**
   * @param {HTMLElement} section
   * @param {Desk} desk
   */
  constructor(section, desk) {
    this.#desk = desk;
    this.#reportForm = new ReportForm(desk);
    this.#search.oninput = this.refresh;
    const search = labelled("Search", this.#search);
    const tools = group("tools inline log-tools", this.#toRecords, this.#toEvents, search, this.#remark);
    section.classList.add("sheet");
    section.append(this.#reportForm.element, paperButtons(desk), tools, group("wide-table long", this.#table));
  }

  /**
   * @param {"records" | "log"} view
   * @param {string | null} record
   */
  #turnTo(view, record) {
    this.#view = view;
    this.#record = record;
    if (record) {
      this.#search.value = "";
    }
    this.refresh();
  }

  async #fetch() {
    const state = this.#desk.state();
    const view = this.#view;
    const query = { words: this.#search.value, record: this.#record ?? "" };
    if (!state) {
      return;
    }
    const asOf = JSON.stringify([view, query, view === "log" ? state.seen : newsOn(state, RECORD_NEWS)]);
    if (asOf === this.#shownAsOf) {
      return;
    }
    /** @type {Page} */
    const page = await this.#desk.get(view, query);
    this.#shownAsOf = asOf;
    this.#reportForm.show(page.report);
    this.#toRecords.ariaPressed = String(view === "records");
    this.#toEvents.ariaPressed = String(view === "log" && !query.record);
    write(this.#remark, remarkOn(page, query));
    const time = `Time, ${page.report.timezone || "UTC"}`;
    if (view === "log") {
      fillTable(this.#table, [time, "Record", "Point", "Event", ""], page.rows.map(eventCells));
    } else {
      const heading = ["Record", "", "Line", "Point", time, "Fleet", "Sweeps", "Live stations", "Offset", "S/N, dB"];
      const rows = page.rows.map((row) => this.#recordCells(row));
      fillTable(this.#table, [...heading, "Remarks"], rows);
    }
  }

  /**
   * @param {Row} row
   * @returns {Cell[]}
   */
  #recordCells(row) {
    const of = `of record ${row.record}`;
    const actions = [
      { text: "Events", of, press: () => this.#turnTo("log", row.record) },
      { text: "Traces", of, press: () => this.#showTraces(Number(row.record)) },
    ];
    const sweeps = `${row.sweeps} of ${row.planned_sweeps}`;
    const isAmiss = !["shot", "open"].includes(row.state);
    return [
      row.record,
      { actions, className: "link" },
      row.line,
      row.point,
      timeCell(row),
      row.fleet,
      isAmiss ? { text: `${sweeps}, ${row.state}`, className: "out" } : sweeps,
      { text: row.live_stations || String(row.live_channels), className: "stations" },
      { text: row.offset, className: "wraps" },
      row.snr_db,
      { text: row.remarks, className: "prose remarks" },
    ];
  }

  /** @param {number} record */
  #showTraces(record) {
    this.#desk.chooseRecord(record);
    this.#desk.show("record");
  }
}

/**
 * @param {Row} row
 * @returns {Cell[]}
 */
function eventCells(row) {
  const event = row.topic.replace(".", " ");
  const marked = BAD_TOPICS.test(row.topic) ? { text: `▲ ${event}`, className: "bad" } : event;
  return [timeCell(row), row.record, row.point, marked, { text: row.what, className: "prose remarks" }];
}

/**
 * Without its zone, which the heading names.
 * @param {Row} row
 */
function timeCell({ time }) {
  return { text: time.slice(0, "2025-06-30 12:00:00".length), className: "time" };
}

/**
 * @param {Page} page
 * @param {{words: string, record: string}} query
 */
function remarkOn(page, query) {
  if (!page.rows.length) {
    return query.words ? "Nothing here holds those words." : "Nothing has been shot yet.";
  }
  if (page.more) {
    return `These are the newest ${page.rows.length}. Search for older ones, or download the CSV.`;
  }
  return query.record ? `The events of record ${query.record}.` : "";
}

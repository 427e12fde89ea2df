// The papers to hand over, and the names and the time zone that head them.

import { make, messageOf } from "./dom.js";
import { Edits } from "./edits.js";
import { button, group, labelled, textField } from "./tools.js";

/** @import { Desk } from "./types.js" */

/** @typedef {Record<"client" | "crew" | "observer" | "timezone", string>} Report */

const PAPERS = {
  "report.html": "Daily report",
  "records.csv": "Observer's log, CSV",
  "report.csv": "Report's figures, CSV",
  "log.csv": "All events, CSV",
  "as-shot.sps": "Sources, SPS",
  "as-shot.rps": "Receivers, RPS",
  "as-shot.xps": "Relations, XPS",
  "vibrators.aps": "Vibrators, APS",
};

/**
 * A CSV has one line of headings, and in SPS each header begins with H.
 * @param {string} name
 * @param {ArrayBuffer} data
 */
function hasNoRows(name, data) {
  const text = new TextDecoder().decode(data).trim();
  return name.endsWith(".csv") ? !text.includes("\n") : !/^[^H\s]/m.test(text);
}

/**
 * A button for each paper, and the day that they cover.
 * @param {Desk} desk
 */
export function paperButtons(desk) {
  const day = textField("day", { type: "date" });

  /** @param {string} name */
  async function download(name) {
    try {
      const data = await desk.get("paper", { name, day: day.value });
      const link = make("a", { href: URL.createObjectURL(new Blob([data])), download: name });
      link.click();
      URL.revokeObjectURL(link.href);
      const period = day.value || "the whole project";
      if (hasNoRows(name, data)) {
        desk.tell(`the file ${name} is with your downloads, but it has no rows for ${period}`, true);
      } else {
        desk.tell(`${name} is with your downloads. It covers ${period}.`);
      }
    } catch (error) {
      desk.tell(messageOf(error), true);
    }
  }

  const buttons = Object.entries(PAPERS).map(([name, text]) => button(text, () => download(name)));
  return group("tools papers", labelled("Day, or empty for all", day), ...buttons);
}

export class ReportForm {
  #edits;

  /** @param {Desk} desk */
  constructor(desk) {
    const fields = {
      Client: textField("report.client", { size: 16 }),
      Crew: textField("report.crew", { size: 10 }),
      Observer: textField("report.observer", { size: 14 }),
      "Time zone": textField("report.timezone", { size: 16, placeholder: "Europe/Budapest" }),
    };
    const zones = Intl.supportedValuesOf("timeZone").map((zone) => new Option(zone));
    fields["Time zone"].setAttribute("list", "zones");
    this.#edits = new Edits(Object.values(fields), "Save", (changes) =>
      desk.command("set", { changes }, "Saved. The papers are headed so from now on."),
    );
    this.element = group(
      "tools report-form operate",
      ...Object.entries(fields).map(([text, field]) => labelled(text, field)),
      this.#edits.apply,
      this.#edits.cancel,
      make("datalist", { id: "zones" }, ...zones),
    );
  }

  /** @param {Report} report */
  show(report) {
    const named = Object.entries(report).map(([key, value]) => [`report.${key}`, value]);
    this.#edits.show(Object.fromEntries(named));
  }
}

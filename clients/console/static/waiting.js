// The sweeps of a contractor's log that wait for their data, point by point, and the buttons that accept them.

import { command, control } from "./commands.js";
import { byId, make, write } from "./dom.js";
import { isOperating, onState } from "./live.js";
import { capitalised, counted, pointInWords } from "./words.js";

/** @import { State, WaitingSweep } from "./types.js" */

/** @type {Map<number, WaitingPoint>} By record. Each keeps its element, so that a press is not lost to a new state. */
const shown = new Map();

/** One point's sweeps, each with how many streams cover it. */
class WaitingPoint {
  #name = make("strong");
  #sweeps = make("p", { className: "hint" });
  #accept = make("button", { className: "operate" }, "Accept");

  /** @param {WaitingSweep} sweep any of the point's */
  constructor({ line, point }) {
    const name = pointInWords({ line, point }, Boolean(line));
    write(this.#name, capitalised(name));
    this.#accept.ariaLabel = `Accept ${name}`;
    this.#accept.onclick = () => command("accept", line ? { line, point } : { point }, `Accepted ${name}.`);
    this.element = make("li", {}, make("div", {}, this.#name, this.#sweeps), this.#accept);
  }

  /** @param {WaitingSweep[]} sweeps */
  show(sweeps) {
    const lines = sweeps.map(({ sweep, streams, needed }) => `Sweep ${sweep}: ${streams} of ${needed ?? "?"} streams`);
    write(this.#sweeps, lines.join("\n"));
    this.#accept.disabled = !isOperating();
  }
}

/** @param {WaitingSweep} sweep */
function hasData(sweep) {
  return sweep.streams > 0;
}

/** @param {State} state */
function showWaiting({ status }) {
  const count = status.sweeps_waiting;
  const heading = count ? `${counted(count, "sweep")} waiting` : "No sweep waiting";
  write(byId("waiting-count", HTMLElement), heading);
  byId("accept", HTMLElement).hidden = status.follows_log && status.state !== "review"; // which is all it is for here
  const records = new Set(status.waiting.map((sweep) => sweep.record));
  for (const [record, point] of shown) {
    if (!records.has(record)) {
      point.element.remove();
      shown.delete(record);
    }
  }
  for (const record of records) {
    const sweeps = status.waiting.filter((sweep) => sweep.record === record);
    let point = shown.get(record);
    if (!point) {
      point = new WaitingPoint(sweeps[0]);
      shown.set(record, point);
      byId("waiting-list", HTMLElement).append(point.element);
    }
    point.show(sweeps);
  }
}

export function bindWaiting() {
  control(
    "accept-waiting",
    (status) => status.waiting.some(hasData),
    () => command("accept", {}, "Accepted every waiting sweep that has data."),
  );
  onState(showWaiting);
}

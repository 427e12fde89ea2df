// Killing, reversing and restoring a station: a form to name one, and the buttons for a row of a table.

import { make, write } from "./dom.js";
import { stationName } from "./spread.js";
import { button, group, labelled, numberField, textField } from "./tools.js";

/** @import { Cell } from "./rows.js" */
/** @import { Station } from "./spread.js" */
/** @import { Desk } from "./types.js" */

/** @typedef {"killed" | "reversed" | "live"} StationState */
/** @typedef {Station & {state: StationState}} ChangedStation */

/** @type {[StationState, string][]} */
const VERBS = [
  ["killed", "Kill"],
  ["reversed", "Reverse"],
  ["live", "Restore"],
];

/**
 * @param {Desk} desk
 * @param {Station} named
 * @param {StationState} state
 */
function change(desk, named, state) {
  const done = `${stationName(named)} is ${state} from the next point on.`;
  return desk.command("station", { line: named.line || null, station: named.station, state }, done);
}

/**
 * @param {ChangedStation[]} changed
 * @param {Station} named
 * @returns {StationState}
 */
export function stateNow(changed, named) {
  const isOnLine = (/** @type {Station} */ each) => !each.line || !named.line || each.line === named.line;
  return changed.find((each) => each.station === named.station && isOnLine(each))?.state ?? "live";
}

/**
 * Each button keeps its place, so that a second click cannot undo the first.
 * @param {Desk} desk
 * @param {Station | null} named
 * @param {ChangedStation[]} changed
 * @returns {Cell}
 */
export function stationActions(desk, named, changed) {
  if (!named) {
    return "";
  }
  const actions = VERBS.map(([state, text]) => ({
    text,
    of: stationName(named).replace(/^./, (first) => first.toLowerCase()),
    disabled: state === stateNow(changed, named),
    press: () => change(desk, named, state),
  }));
  return { actions, className: "operate" };
}

/** A line and a station, typed or chosen in a plot, and the three buttons. */
export class StationForm {
  #desk;
  #onChoice;
  #line = textField("line", { size: 8 });
  #station = numberField("station");
  #words = make("span", { className: "hint" });
  #buttons;
  /** @type {ChangedStation[]} */
  #changed = [];

  /**
   * @param {Desk} desk
   * @param {() => unknown} onChoice
   */
  constructor(desk, onChoice) {
    this.#desk = desk;
    this.#onChoice = onChoice;
    this.#buttons = new Map(VERBS.map(([state, text]) => [state, button(text, () => this.#change(state))]));
    const fields = [labelled("Line", this.#line), labelled("Station", this.#station)];
    this.element = group("tools inline station-form operate", ...fields, ...this.#buttons.values(), this.#words);
    this.element.oninput = () => this.#chosenAnew();
    this.show([]);
  }

  /** @returns {Station | null} */
  chosen() {
    if (!this.#station.value) {
      return null;
    }
    return { line: this.#line.value.trim() || null, station: this.#station.valueAsNumber };
  }

  /** @param {Station | null} named null for a channel that has no station */
  choose(named) {
    this.#line.value = named?.line ?? "";
    this.#station.value = String(named?.station ?? "");
    this.#chosenAnew();
    if (!named) {
      write(this.#words, "That channel has no station.");
    }
  }

  /** @param {ChangedStation[]} changed the stations that are killed or reversed now */
  show(changed) {
    this.#changed = changed;
    const named = this.chosen();
    const now = named && stateNow(changed, named);
    for (const [state, each] of this.#buttons) {
      each.disabled = !now || (now === state && Boolean(named?.line));
    }
    write(this.#words, now ? `It is ${now} now.` : "Type a station, or click it in a plot.");
  }

  #chosenAnew() {
    this.show(this.#changed);
    this.#onChoice();
  }

  /** @param {StationState} state */
  #change(state) {
    const named = this.chosen();
    if (named) {
      change(this.#desk, named, state);
    }
  }
}

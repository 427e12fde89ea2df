// The form for the sweep, for how many of them a point gets, and for how they are stacked.

import { make, offer, write } from "./dom.js";
import { Edits } from "./edits.js";
import { choiceField, group, labelled, numberField, plural } from "./tools.js";

/** @import { Values } from "./edits.js" */
/** @import { Desk, Fields } from "./types.js" */

/**
 * @typedef {object} SweepInUse
 * @property {Record<string, string>} library each sweep in words, by its name
 * @property {string[]} sequence the names of those that are shot in turn
 * @property {number} start_hz of the sweep that is called "default"
 * @property {number} end_hz
 * @property {number} length_s
 * @property {boolean} has_own_band false where segments or a file give the frequencies and the length
 * @property {number} sweeps
 * @property {string} method of the stack
 * @property {string[]} methods all that there are
 */

const DEFAULT = JSON.stringify(["default"]);

export class SweepForm {
  #desk;
  #sequence = choiceField("sequence.sweeps");
  #start = numberField("sweep.start_hz", { required: true, min: "0" });
  #end = numberField("sweep.end_hz", { required: true, min: "0" });
  #length = numberField("sweep.length_s", { required: true, min: "0" });
  #sweeps = numberField("stack.sweeps", { required: true, min: "1", step: "1" });
  #method = choiceField("stack.method");
  #band = [labelled("From, Hz", this.#start), labelled("To, Hz", this.#end), labelled("Length, s", this.#length)];
  #words = make("p", { className: "in-use" });
  #hasOwnBand = true;
  #edits;

  /** @param {Desk} desk */
  constructor(desk) {
    this.#desk = desk;
    const fields = [this.#sequence, this.#start, this.#end, this.#length, this.#sweeps, this.#method];
    this.#edits = new Edits(fields, "Change the sweep", (changes) => this.#send(changes));
    const form = group(
      "tools operate",
      labelled("Sweep", this.#sequence),
      ...this.#band,
      labelled("Sweeps a point", this.#sweeps),
      labelled("Stack", this.#method),
      this.#edits.apply,
      this.#edits.cancel,
    );
    this.#sequence.onchange = () => this.#showBand();
    this.#edits.cancel.addEventListener("click", () => this.#showBand());
    this.element = group("sweep-form", this.#words, form);
  }

  /** @param {SweepInUse} sweep */
  show(sweep) {
    const { library, sequence } = sweep;
    /** @type {[string, string][]} */
    const options = Object.entries(library).map(([name, text]) => [JSON.stringify([name]), `${name}: ${text}`]);
    if (sequence.length > 1) {
      options.push([JSON.stringify(sequence), `in turn: ${sequence.join(", ")}`]);
    }
    offer(this.#sequence, options);
    offer(
      this.#method,
      sweep.methods.map((name) => [name, name]),
    );
    this.#edits.show({
      "sequence.sweeps": JSON.stringify(sequence),
      "sweep.start_hz": sweep.start_hz,
      "sweep.end_hz": sweep.end_hz,
      "sweep.length_s": sweep.length_s,
      "stack.sweeps": sweep.sweeps,
      "stack.method": sweep.method,
    });
    this.#hasOwnBand = sweep.has_own_band;
    this.#showBand();
    const inTurn = sequence.map((name) => library[name]).join(", then ");
    write(this.#words, `Each point gets ${plural(sweep.sweeps, "sweep")} of ${inTurn}.`);
  }

  /** The frequencies and the length are those of the default sweep, so they show only with it. */
  #showBand() {
    for (const label of this.#band) {
      label.hidden = this.#sequence.value !== DEFAULT || !this.#hasOwnBand;
    }
  }

  /** @param {Values} values */
  #send(values) {
    /** @type {Fields} */
    const changes = { ...values };
    if (this.#sequence.name in values) {
      changes[this.#sequence.name] = this.#sequence.value === DEFAULT ? [] : JSON.parse(this.#sequence.value);
    }
    return this.#desk.command("set", { changes }, "The sweep is changed, from the next point on.");
  }
}

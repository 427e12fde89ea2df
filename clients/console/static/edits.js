// A form of values that the daemon holds. What somebody has typed stays until it is applied or cancelled.

import { button } from "./tools.js";

/** @typedef {HTMLInputElement | HTMLSelectElement} Field */
/** @typedef {Record<string, string | number>} Values by the name of the field */

export class Edits {
  /** @type {Map<Field, string>} the daemon's value of each field */
  #held;
  #send;
  #isSending = false;

  /**
   * @param {Field[]} fields
   * @param {string} applyText
   * @param {(changes: Values) => Promise<unknown>} send gives null if the changes are refused
   */
  constructor(fields, applyText, send) {
    this.#held = new Map(fields.map((field) => [field, field.value]));
    this.#send = send;
    this.apply = button(applyText, () => this.#apply());
    this.cancel = button("Cancel", () => this.#cancel());
    for (const field of fields) {
      field.addEventListener("input", () => this.#mark());
    }
    this.#mark();
  }

  /** @param {Values} values */
  show(values) {
    for (const field of this.#held.keys()) {
      const value = String(values[field.name] ?? "");
      if (!field.classList.contains("edited") && field.value !== value) {
        field.value = value;
      }
      this.#held.set(field, value);
    }
    this.#mark();
  }

  #edited() {
    return [...this.#held.keys()].filter((field) => field.value !== this.#held.get(field));
  }

  #mark() {
    const edited = this.#edited();
    for (const field of this.#held.keys()) {
      field.classList.toggle("edited", edited.includes(field));
    }
    this.apply.disabled = !edited.length || this.#isSending;
    this.cancel.hidden = !edited.length;
  }

  #cancel() {
    for (const [field, value] of this.#held) {
      field.value = value;
    }
    this.#mark();
  }

  async #apply() {
    const edited = this.#edited();
    if (!edited.every((field) => field.reportValidity())) {
      return;
    }
    const typed = new Map(edited.map((field) => [field, field.value]));
    const changes = Object.fromEntries(edited.map((field) => [field.name, readField(field)]));
    this.#isSending = true;
    this.#mark();
    if (await this.#send(changes)) {
      this.#held = new Map([...this.#held, ...typed]);
    }
    this.#isSending = false;
    this.#mark();
  }
}

/** @param {Field} field */
function readField(field) {
  return field.type === "number" ? Number(field.value) : field.value.trim();
}

// The fields, buttons and frames from which the views are built.

import { make } from "./dom.js";

/**
 * @param {string} text
 * @param {(Node | string)[]} fields
 */
export function labelled(text, ...fields) {
  return make("label", {}, text, ...fields);
}

/**
 * @param {string} name
 * @param {Partial<HTMLInputElement>} properties
 */
export function textField(name, properties = {}) {
  return make("input", { name, autocomplete: "off", ...properties });
}

/**
 * @param {string} name
 * @param {Partial<HTMLInputElement>} properties
 */
export function numberField(name, properties = {}) {
  return textField(name, { type: "number", step: "any", ...properties });
}

/**
 * @param {string} name
 * @param {Record<string, string>} options the text of each value
 */
export function choiceField(name, options = {}) {
  const offered = Object.entries(options).map(([value, text]) => new Option(text, value));
  return make("select", { name }, ...offered);
}

/**
 * A double click presses it once.
 * @param {string} text
 * @param {() => unknown} press
 * @param {Partial<HTMLButtonElement>} properties
 */
export function button(text, press, properties = {}) {
  const made = make("button", properties, text);
  made.onclick = (event) => {
    if (event.detail <= 1) {
      press();
    }
  };
  return made;
}

/**
 * The button that undoes a zoom.
 * @param {() => unknown} press
 */
export function wholeButton(press) {
  const made = button("Whole", press, { name: "whole" });
  made.dataset.key = "0";
  return made;
}

/**
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function group(className, ...children) {
  return make("div", { className }, ...children);
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function plural(count, noun) {
  return count === 1 ? `1 ${noun}` : `${count} ${noun}s`;
}

/**
 * A text that changes whenever there is news on one of the topics, or the daemon has restarted.
 * @param {import("./types.js").State} state
 * @param {string[]} topics
 */
export function newsOn(state, topics) {
  return [state.epoch, ...topics.map((topic) => state.heard[topic]?.seq)].join();
}

/** @param {string} text */
export function sentence(text) {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

/**
 * A text that changes whenever the plots in a view must be drawn again for its size or its colours.
 * @param {HTMLElement} section
 */
export function looksOf(section) {
  return [section.clientWidth, innerHeight, devicePixelRatio, document.documentElement.className].join();
}

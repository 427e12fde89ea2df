// The start of day, and the similarities.

/** @import { Desk, View } from "./types.js" */

/**
 * @param {HTMLElement} _section
 * @param {Desk} _desk
 * @returns {View}
 */
export function mount(_section, _desk) {
  return { refresh() {}, topics: [] };
}

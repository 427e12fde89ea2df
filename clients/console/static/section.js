// The Section view: the growing stack, or one channel of each record.

import { numberedAxis } from "./spread.js";
import { choiceField } from "./tools.js";
import { TracePlot } from "./traces.js";

/** @import { Desk, View } from "./types.js" */

/**
 * @param {HTMLElement} section
 * @param {Desk} _desk
 * @returns {View}
 */
export function mount(section, _desk) {
  const kind = choiceField("kind", { stack: "CDP stack", channel: "One channel" });
  const plot = new TracePlot(section, kind, {
    view: "section",
    headingPx: 14,
    query: () => ({ kind: kind.value }),
    caption: (picture) => [`The line: ${picture.caption}`],
    nameOf: (picture, trace) => `${picture.label} ${picture.origin + trace}`,
    axis: (picture, widthPx) => numberedAxis(picture.label, picture.origin, picture.first, picture.stop, widthPx),
  });
  plot.style.value = "grey";
  plot.agc.value = "0.8";
  return { refresh: plot.refresh, topics: ["section.updated"] };
}

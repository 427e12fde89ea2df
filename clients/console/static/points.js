// The Points view: the table, the map, and the panel for what is chosen in either.

import { byId, make } from "./dom.js";
import { bindMap, refreshMap } from "./map.js";
import { bindPanel } from "./point_panel.js";
import { bindPointRecords } from "./point_records.js";
import { bindTable, refreshTable } from "./point_table.js";
import { onSurvey, survey } from "./survey.js";
import { GLYPHS, sentence } from "./words.js";

/** @import { Desk, View } from "./types.js" */

/** The legend of the map is also the count of each state. */
function showLegend() {
  const legend = byId("legend", HTMLElement);
  if (survey.trouble) {
    legend.replaceChildren(make("span", { className: "bad" }, `▲ ${sentence(survey.trouble)}`));
    return;
  }
  /** @type {Record<string, number>} */
  const counts = {};
  for (const { state } of survey.rows) {
    counts[state] = (counts[state] ?? 0) + 1;
  }
  const present = Object.entries(GLYPHS).filter(([state]) => counts[state]);
  const entries = present.map(([state, glyph]) =>
    make("span", { className: state }, make("i", {}, glyph), ` ${counts[state].toLocaleString("en")} ${state} `),
  );
  legend.replaceChildren(...entries);
}

function refresh() {
  refreshTable();
  showLegend();
  refreshMap();
}

/**
 * Unlike the other views, its elements are in the page from the start.
 * @param {HTMLElement} section
 * @param {Desk} desk
 * @returns {View}
 */
export function mount(section, desk) {
  bindTable();
  bindMap();
  bindPanel();
  bindPointRecords(desk.show);
  onSurvey(() => {
    if (!section.hidden) {
      refresh();
    }
  });
  return { refresh, topics: ["fleet.reported", "station.changed"] };
}

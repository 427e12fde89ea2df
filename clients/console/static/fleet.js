// @ts-nocheck
import { vibratorView } from "./charts.js";

export function mount(section, desk) {
  section.innerHTML = `<table></table><div class="plot"><canvas></canvas></div>`;
  return { refresh: vibratorView(section), topics: ["fleet.reported"] };
}

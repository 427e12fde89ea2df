// @ts-nocheck
import { noiseView } from "./charts.js";

export function mount(section, desk) {
  section.innerHTML = `<div class="plot"><canvas></canvas></div><footer><span class="caption"></span></footer>`;
  return { refresh: noiseView(section, desk.state), topics: null };
}

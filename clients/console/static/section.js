// @ts-nocheck
import { traceView } from "./traces.js";

export function mount(section, desk) {
  section.innerHTML = `
      <div class="tools">
        <label>Show <select name="kind"><option value="stack">CDP stack</option><option value="channel">One channel</option></select></label>
        <label>As <select name="style"><option value="grey">Grey tone</option><option value="area">Variable area</option><option value="wiggle">Wiggle</option></select></label>
        <label>Gain, dB <input name="gain" type="number" value="0" step="3"></label>
        <label>AGC, s <input name="agc_s" type="number" value="0.8" min="0" step="0.1"></label>
        <label>A drag <select name="drag"><option value="zoom">zooms</option><option value="pan">pans</option></select></label>
        <button name="whole" data-key="0">Whole</button>
      </div>
      <div class="plot"><canvas></canvas><div class="box" hidden></div></div>
      <footer><span class="caption"></span><span class="cursor"></span></footer>
    `;
  return { refresh: traceView(section, (tool) => ({ view: "section", query: { kind: tool("kind") }, title: "The line" })), topics: ["section.updated"] };
}

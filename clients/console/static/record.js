// @ts-nocheck
import { traceView } from "./traces.js";

export function mount(section, desk) {
  section.innerHTML = `
      <div class="tools">
        <label>Show <select name="stage"><option value="record">Correlated</option><option value="stack">Stack</option><option value="raw">Raw sweep</option></select></label>
        <label>As <select name="style"><option value="area">Variable area</option><option value="wiggle">Wiggle</option><option value="grey">Grey tone</option></select></label>
        <label>Gain, dB <input name="gain" type="number" value="0" step="3"></label>
        <label>AGC, s <input name="agc_s" type="number" value="0.5" min="0" step="0.1"></label>
        <label>Band, Hz <span><input name="low_hz" type="number" min="0" placeholder="all" aria-label="Low"> <input name="high_hz" type="number" min="0" placeholder="all" aria-label="High"></span></label>
        <label>A drag <select name="drag"><option value="zoom">zooms</option><option value="pan">pans</option><option value="spectrum">takes a spectrum</option></select></label>
        <button name="whole" data-key="0">Whole</button>
      </div>
      <div class="plot"><canvas></canvas><div class="box" hidden></div><div class="inset" hidden><canvas></canvas></div></div>
      <footer><span class="caption"></span><span class="cursor"></span></footer>
    `;
  return { refresh: traceView(section, (tool) => { const chosen = desk.chosen(); return chosen && { view: "traces", query: { record: chosen.record, stage: tool("stage"), sweep: chosen.sweep ?? "" }, title: `Point ${chosen.point}` }; }), topics: [] };
}

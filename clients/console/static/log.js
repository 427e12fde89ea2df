// @ts-nocheck
// The observer's log, and the papers to hand over.

import { element, fillTable } from "./draw.js";
import { get, latest } from "./net.js";

export function logView(root, tell) {
  const [table, search] = [root.querySelector("table"), root.querySelector("[name=words]")];
  const refresh = latest(async () => {
    const answer = await get("log", { words: search.value }).catch((error) => tell(error.message, true));
    if (!answer) return;
    const rows = answer.rows.map(([, time, topic, record, point, text]) => {
      const bad = /^alarm.raised|failed|overridden/.test(topic);
      return [time.slice(0, 19), record, point, { text: `${bad ? "▲ " : ""}${topic.replace(".", " ")}`, bad }, text];
    });
    if (answer.more) rows.push(["", "", "", "", "Older entries: search, or download the log."]);
    fillTable(table, ["Time, UTC", "Record", "Point", "Event", ""], rows);
  });
  search.oninput = refresh;
  for (const button of root.querySelectorAll("[data-paper]")) {
    button.onclick = () =>
      get("paper", { name: button.dataset.paper }).then((data) => {
        const link = Object.assign(element("a"), { href: URL.createObjectURL(new Blob([data])), download: button.dataset.paper });
        link.click();
        URL.revokeObjectURL(link.href);
      }, (error) => tell(error.message, true));
  }
  return refresh;
}

export function mount(section, desk) {
  section.innerHTML = `
      <div class="tools">
        <label>Search <input name="words" type="search" size="24"></label>
        <button data-paper="report.html">Daily report</button>
        <button data-paper="report.csv">Report, CSV</button>
        <button data-paper="log.csv">Log, CSV</button>
        <button data-paper="as-shot.sps">SPS</button>
        <button data-paper="as-shot.rps">RPS</button>
        <button data-paper="as-shot.xps">XPS</button>
        <button data-paper="vibrators.aps">APS</button>
      </div>
      <div class="scroll"><table></table></div>
    `;
  return { refresh: logView(section, desk.tell), topics: ["any"] };
}

// The alarms, and the points that a hazard has taken out of a series.

import { command, control } from "./commands.js";
import { byId, make, write } from "./dom.js";
import { onState } from "./live.js";
import { onSurvey, survey } from "./survey.js";
import { counted, pointInWords, sentence } from "./words.js";

/** @import { Alarm, PointName, State } from "./types.js" */

const DISMISSED = "hazard skips dismissed to"; // in the browser's storage: the time of the last one
let shownAlarms = "";

/** @param {Alarm} alarm */
function alarmItem({ message, count, condition }) {
  const item = make("li", {}, message);
  if (count > 1) {
    item.append(" ", make("span", { className: "badge" }, counted(count, "time")));
  }
  if (condition) {
    item.append(" ", make("span", { className: "badge" }, "ends with its cause"));
  }
  return item;
}

/** @param {State} state */
function showAlarms({ status: { alarms } }) {
  if (JSON.stringify(alarms) === shownAlarms) {
    return;
  }
  shownAlarms = JSON.stringify(alarms);
  const newestFirst = alarms.toReversed(); // since only a few fit
  byId("alarm-list", HTMLElement).replaceChildren(...newestFirst.map(alarmItem));
  write(byId("alarm-count", HTMLElement), alarms.length > 1 ? counted(alarms.length, "alarm") : "");
  write(byId("alarm-sign", HTMLElement), alarms.length ? `▲ ${counted(alarms.length, "alarm")}` : "");
  byId("alarms", HTMLElement).hidden = !alarms.length;
}

/** Newest first. */
function unseenSkips() {
  const dismissedTo = Number(localStorage.getItem(DISMISSED));
  return survey.hazardSkips.filter((skip) => skip.time_ms > dismissedTo).reverse();
}

function showSkips() {
  const skips = unseenSkips();
  const texts = skips.map((skip) => sentence(`${pointInWords(skip, survey.lines.length > 1)}: ${skip.reason}`));
  byId("skip-list", HTMLElement).replaceChildren(...texts.map((text) => make("li", {}, text)));
  write(byId("skip-count", HTMLElement), skips.length > 1 ? counted(skips.length, "point") : "");
  byId("hazard", HTMLElement).hidden = !skips.length;
}

function dismissSkips() {
  localStorage.setItem(DISMISSED, `${unseenSkips()[0].time_ms}`);
  showSkips();
}

/** @param {(point: PointName) => void} showPoint */
export function bindBanners(showPoint) {
  control(
    "acknowledge",
    () => true,
    () => command("acknowledge", {}, "Acknowledged. Any alarm that is left will end with its cause."),
  );
  byId("show-skipped", HTMLButtonElement).onclick = () => showPoint(unseenSkips()[0]);
  byId("dismiss-skipped", HTMLButtonElement).onclick = dismissSkips;
  onState(showAlarms);
  onSurvey(showSkips);
}

// Joins the controls and the views to the live state.

import { bindAnswer, tell, tellUntil } from "./answer.js";
import { bindBanners } from "./banners.js";
import { choose, keepChoice } from "./choice.js";
import { command, enableButtons } from "./commands.js";
import { bindControls } from "./controls.js";
import { byId, write } from "./dom.js";
import * as fleet from "./fleet.js";
import { bindHeader, showLost } from "./header.js";
import { bindKeys } from "./keys.js";
import { after, connect, isNews, isOperating, liveState, onState } from "./live.js";
import * as log from "./log.js";
import { get } from "./net.js";
import * as noise from "./noise.js";
import { bindOrderForm } from "./order.js";
import { bindQuestion, order } from "./orders.js";
import { chooseRecordOf } from "./point_records.js";
import * as points from "./points.js";
import * as record from "./record.js";
import { bindRecordPicker, chooseRecord, chosen, lastRecord } from "./record_picker.js";
import * as section from "./section.js";
import { followSurvey, onSurvey, survey } from "./survey.js";
import * as tests from "./tests.js";
import { bindWaiting } from "./waiting.js";

/** @import { Desk, PointName, State, View } from "./types.js" */

/** @type {Desk} */
const desk = {
  state: liveState,
  operating: isOperating,
  get,
  command,
  order,
  tell,
  chosen,
  chooseRecord,
  crewsPoint: () => survey.next ?? lastRecord(),
  show,
};
/** @type {Record<string, View>} */
const views = {};
let shown = "record";

function refresh() {
  if (liveState()) {
    views[shown].refresh();
  }
}

/** @param {string} name */
function show(name) {
  shown = name;
  for (const other of Object.keys(views)) {
    byId(`view-${other}`, HTMLElement).hidden = other !== name;
    byId(`tab-${other}`, HTMLElement).ariaCurrent = String(other === name);
  }
  refresh();
}

/** @param {PointName} point */
function showPoint(point) {
  show("points");
  choose(point);
  byId("point-panel", HTMLElement).scrollIntoView({ block: "nearest" });
}

function showChosenRecordsPoint() {
  const inHand = chosen();
  if (inHand) {
    showPoint(inHand);
    chooseRecordOf(inHand, inHand.record);
  }
}

/** @param {boolean} isNight */
function setTheme(isNight) {
  document.documentElement.classList.toggle("night", isNight);
  localStorage.setItem("night", String(isNight));
  write(byId("theme-name", HTMLElement), isNight ? "Day" : "Night");
  refresh();
}

function bindTheme() {
  const kept = localStorage.getItem("night");
  setTheme(kept ? kept === "true" : matchMedia("(prefers-color-scheme: dark)").matches);
  byId("theme", HTMLButtonElement).onclick = () => setTheme(!document.documentElement.matches(".night"));
}

/** @param {boolean} canWait */
function recordChanged(canWait) {
  if (shown === "record" && !canWait) {
    refresh();
  }
}

/** @param {State} state */
function greet({ role }) {
  if (role === "watch") {
    tellUntil("Watching only. To operate, open the address that the daemon printed.", []);
  }
}

function mountViews() {
  for (const [name, { mount }] of Object.entries({ record, noise, fleet, points, section, log, tests })) {
    views[name] = mount(byId(`view-${name}`, HTMLElement), desk);
    byId(`tab-${name}`, HTMLButtonElement).onclick = () => show(name);
  }
  show(shown);
  onState(() => {
    const topics = views[shown].topics;
    if (!topics || isNews(topics)) {
      refresh();
    }
  });
  new ResizeObserver(refresh).observe(byId("views", HTMLElement));
}

keepChoice();
bindAnswer();
bindHeader();
bindBanners(showPoint);
bindControls();
bindWaiting();
bindOrderForm();
bindQuestion();
bindRecordPicker(recordChanged);
byId("to-point", HTMLButtonElement).onclick = showChosenRecordsPoint;
mountViews();
bindTheme();
bindKeys();
followSurvey();
onSurvey(enableButtons);
onState(enableButtons);
after([], greet); // whenever the page becomes live
enableButtons();
connect((reason) => {
  showLost(reason);
  enableButtons();
});

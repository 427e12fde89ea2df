// @ts-nocheck
// Joins the controls and the views to the live state.

import * as fleetView from "./fleet.js";
import * as logView from "./log.js";
import * as noiseView from "./noise.js";
import * as recordView from "./record.js";
import * as sectionView from "./section.js";
import * as testsView from "./tests.js";
import { write } from "./draw.js";
import { showLost, showState } from "./header.js";
import { bindKeys, isDeliberate, stateChanged } from "./keys.js";
import { mapView } from "./map.js";
import { get, latest, listen, send } from "./net.js";
import { orderForm } from "./order.js";

const $ = (id) => document.getElementById(id);
const SETTLE_MS = 600; // longer than a double click
let state = null;
let live = false;
let records = [];
let sweeps = [];
let shown = "record";
const busy = new Set();

function tell(text, bad = false) {
  write($("answer"), `${bad ? "▲ " : ""}${text}`);
  $("answer").className = bad ? "bad" : "";
}

const chosenRecord = () => records.find((each) => each.record === +$("record").value) ?? records.findLast((each) => each.followed);

// Each view, and the topics after which it is out of date.
const RECORD_NEWS = ["sweep.acquired", "sweep.rejected", "record.archived", "record.withdrawn", "record.failed", "point.closed"];
const desk = {
  state: () => (live ? state : null),
  operating: () => live && state.role === "operate",
  get,
  tell,
  command: (name, fields, done) => send(state, name, fields).then((answer) => (tellDone(done, answer.warnings), answer), (error) => (tell(error.message, true), null)),
  order(button, wanted) {
    button.dataset.starts = "";
    button.onclick = (event) => {
      const given = isDeliberate(event) && wanted();
      if (given) press(given.name, () => desk.command(given.name, { ...given.fields, since: state.seen }, given.done));
    };
  },
  chosen: () => (chosenRecord() ? { ...chosenRecord(), sweep: +$("chosen").value || null } : null),
  chooseRecord: (record) => (($("record").value = record), loadRecords()),
  chosenPoint: () => ($("point").value ? { line: null, point: $("point").value } : null),
  choosePoint: ({ point }) => ($("point").value = point),
  show,
};
const views = { map: [mapView($("view-map")), ["fleet.reported", "point.opened", "point.closed", "point.skipped", "settings.changed"]] };
for (const [name, { mount }] of Object.entries({ record: recordView, noise: noiseView, fleet: fleetView, tests: testsView, section: sectionView, log: logView })) {
  const view = mount($(`view-${name}`), desk);
  views[name] = [view.refresh, view.topics];
}
const refresh = () => live && views[shown][0]();

function show(name) {
  shown = name;
  for (const each of Object.keys(views)) $(`view-${each}`).hidden = each !== name;
  for (const tab of document.querySelectorAll("nav button")) tab.setAttribute("aria-current", tab.dataset.view === name);
  refresh();
}

function offer(select, options, fallback) {
  const before = select.value;
  const same = options.length === select.length && options.every(([value, text], index) => select[index].value === `${value}` && select[index].text === text);
  if (!same) select.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  select.value = options.some(([value]) => `${value}` === before) ? before : fallback;
}

// Its record will be archived in a moment, and making it here as well would only delay that.
const aboutToBeArchived = () => chosenRecord()?.state === "closed" && !$("record").value && $("view-record").querySelector(".caption")?.textContent;

const loadRecords = latest(async () => {
  try {
    const answer = await get("points");
    records = answer.records;
    offer($("record"), [["", "The newest"], ...records.map((each) => [each.record, `${each.record}: point ${each.point}, ${each.state}`]).reverse()], "");
    offer($("sweep"), [["", "As in the settings"], ...Object.entries(answer.library).map(([name, text]) => [name, `${name}: ${text}`])], "");
    $("point").placeholder = answer.planned ? "next" : "";
    order.refresh();
    const record = chosenRecord();
    sweeps = record ? (await get("point", { record: record.record })).sweeps : [];
    if ($("chosen").dataset.record !== `${record?.record}`) $("chosen").value = "";
    $("chosen").dataset.record = record?.record;
    const options = sweeps.map(({ sweep, state, flag }) => [sweep, `${sweep}: ${state}${flag ? `, ▲ ${flag}` : ""}`]);
    offer($("chosen"), [["", "Choose"], ...options], "");
  } catch (error) {
    tell(error.message, true);
  }
  enable();
  if (shown === "record" && !aboutToBeArchived()) refresh();
});

// Each button: whether it can be pressed, its command, and what to say when that is done.
const sweepInHand = () => sweeps.find(({ sweep }) => sweep === +$("chosen").value);
const rejection = (repeat) => ["reject", { record: +$("chosen").dataset.record, sweep: +$("chosen").value, repeat }];
const commands = {
  shoot: [(now) => now.state === "idle" && order.isReady(), null, null],
  pause: [(now) => now.state !== "paused", () => ["pause"], "Paused."],
  resume: [(now) => now.state === "paused", () => ["resume"], "Resumed."],
  accept: [(now) => Boolean(now.point) && !now.sweep && now.state !== "shooting", () => ["accept"], "Accepted."],
  reject: [() => sweepInHand()?.state === "stacked", () => rejection(false), "Rejected."],
  repeat: [() => Boolean(sweepInHand()), () => rejection(true), "It will be shot again."],
  acknowledge: [() => true, () => ["acknowledge"], "Acknowledged. Any alarm that is left will clear with its cause."],
  "add-note": [() => Boolean($("note").value.trim()), () => ["note", { text: $("note").value }], "Noted."],
};

function enable() {
  const operating = live && state.role === "operate";
  for (const [id, [possible]] of Object.entries(commands)) $(id).disabled = !operating || busy.has(id) || !possible(state.status);
  // To stop is worth trying even when nothing else is.
  $("abort").disabled = state?.role === "watch";
  if (!live && state?.role === "operate") $("pause").disabled = busy.has("pause");
}

// Presses a button's command through, once, however often it is clicked.
async function press(id, work) {
  if (busy.has(id)) return;
  busy.add(id);
  enable();
  try {
    await work();
  } catch (error) {
    tell(error.message, true);
  }
  setTimeout(() => {
    busy.delete(id);
    enable();
  }, SETTLE_MS);
}

function tellDone(done, warnings) {
  tell([done, ...warnings.map((text) => `Warning: ${text}.`)].join(" "));
}

const order = orderForm({
  state: () => (live ? state : null),
  changed: enable,
  press,
  ordered(warnings) {
    tellDone("Ordered.", warnings);
    $("record").value = "";
  },
});

for (const [id, [, command, done]] of Object.entries(commands)) {
  if (!command) continue;
  $(id).onclick = (event) => {
    if (!isDeliberate(event)) return;
    press(id, async () => {
      const { warnings } = await send(state, ...command());
      tellDone(done, warnings);
      if (id === "add-note") $("note").value = "";
    });
  };
}
$("abort").onclick = () =>
  send(state, "abort").then(
    ({ stopped }) => tell(stopped ? "Aborted: the vibrators are still." : "Aborted, but Doghouse cannot stop these vibrators.", !stopped),
    (error) => tell(`THE ABORT MAY NOT HAVE ARRIVED. ${error.message}`, true),
  );

function setTheme(night) {
  document.documentElement.classList.toggle("night", night);
  localStorage.setItem("night", night);
  $("theme").firstChild.textContent = night ? "Day" : "Night";
  refresh();
}
$("theme").onclick = () => setTheme(!document.documentElement.classList.contains("night"));
$("record").onchange = loadRecords;
$("chosen").onchange = () => {
  $("record").value = $("chosen").value ? $("chosen").dataset.record : $("record").value; // so the next point cannot take its place
  enable(), refresh();
};
$("note").oninput = enable;
for (const tab of document.querySelectorAll("nav button")) tab.onclick = () => show(tab.dataset.view);
bindKeys();

new ResizeObserver(refresh).observe(document.querySelector("main"));
setTheme(JSON.parse(localStorage.getItem("night") ?? matchMedia("(prefers-color-scheme: dark)").matches));
show(shown);
enable();
listen(
  (next) => {
    const [before, wasLive] = [state, live];
    [state, live] = [next, true];
    const changed = (topics) => !wasLive || topics.some((topic) => (topic === "any" ? before.seen !== next.seen : before.heard[topic]?.seq !== next.heard[topic]?.seq));
    if (!wasLive || before.status.state !== next.status.state) {
      stateChanged();
      order.refresh();
    }
    if (changed(["shooting.aborted", "shooting.paused", "point.ordered"])) order.withdrawQuestion();
    showState(state, records.at(-1)), enable();
    if (!wasLive && state.role === "watch") tell("Watching only. To operate, open the address that the daemon printed.");
    if (changed([...RECORD_NEWS, "point.opened", "point.skipped", "point.cancelled", "settings.changed"])) loadRecords();
    if (!views[shown][1] || changed(views[shown][1])) refresh();
  },
  (reason) => {
    live = false;
    showLost(reason), enable();
  },
);

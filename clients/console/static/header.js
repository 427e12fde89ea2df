// What is always in sight: the state, the point in hand, the next point, the queue, and the daemon's health.

import { byId, write } from "./dom.js";
import { liveState, onState, takesNoOrders } from "./live.js";
import { lastRecord } from "./record_picker.js";
import { onSurvey, survey } from "./survey.js";
import { capitalised, counted, pointInWords, rangeInWords } from "./words.js";

/** @import { FleetStatus, State, Status } from "./types.js" */

const STATES = { idle: "○ IDLE", shooting: "▶ SHOOTING", review: "◆ REVIEW", paused: "❚❚ PAUSED" };
const FEW_SWEEPS = 50;

/**
 * @param {string} id
 * @param {string} text
 * @param {boolean} bad
 */
function show(id, text, bad = false) {
  const node = byId(id, HTMLElement);
  write(node, bad ? `▲ ${text}` : text);
  node.classList.toggle("bad", bad);
  node.title = text; // for where it does not fit
}

/** @param {string} reason */
export function showLost(reason) {
  document.body.classList.add("stale");
  document.title = "NOT LIVE · Doghouse";
  show("lost", reason);
  show("state", "? UNKNOWN");
}

/** @param {Status} status */
function pointInHand({ line, point }) {
  if (point) {
    return line ? `Line ${line} · Point ${point}` : `Point ${point}`;
  }
  const last = lastRecord();
  return last ? `Line ${last.line} · Last point ${last.point}` : "No point yet";
}

/** @param {Status} status */
function sweepInHand(status) {
  if (status.follows_log) {
    return "following the contractor's log";
  }
  if (!status.watches_folder) {
    return status.sweep ? `Sweep ${status.sweep} of ${status.sweeps}` : "";
  }
  if (status.point && status.sweeps) {
    return `${status.sweeps_in ?? 0} of ${status.sweeps} sweeps`;
  }
  return status.state === "idle" ? "waiting for the seismograph's files" : "";
}

/** @param {FleetStatus} fleet */
function fleetInWords({ fleet, state, point }) {
  return point ? `fleet ${fleet} ${state}, ${point}` : `fleet ${fleet} ${state}`;
}

/** @param {Status} status */
function doing(status) {
  const fleets = status.fleets.length > 1 && status.state !== "idle" ? status.fleets : [];
  const working = fleets.filter((fleet) => fleet.state !== "idle"); // which may be a second old, and no longer true
  const parts = [
    sweepInHand(status),
    status.waiting_for && `waiting for ${status.waiting_for}`,
    status.paused_because,
    status.state === "review" && "waiting to be accepted",
    ...working.map(fleetInWords),
  ];
  return capitalised(parts.filter(Boolean).join(" · "));
}

/**
 * Of the sweep that is shaking or, where sweeps arrive by themselves, of the point.
 * @param {State} state
 */
function progress({ status, heard, now }) {
  if (takesNoOrders(status)) {
    return status.sweeps ? (status.sweeps_in ?? 0) / status.sweeps : 0;
  }
  const fired = heard["sweep.fired"];
  if (!status.sweep || !fired || fired.seq < (heard["sweep.requested"]?.seq ?? 0)) {
    return 0;
  }
  return Math.min(1, (now - fired.at) / fired.duration_s);
}

/** @param {Status} status */
function showHealth({ services, pending, backlog, disk_free_mb, sweeps_that_fit }) {
  const unwell = Object.entries(services).filter(([, { health }]) => health !== "ok");
  const names = unwell.map(([name, { health }]) => `${name} ${health}`);
  show("health", names.join(", ") || "✓ all well", unwell.length > 0);
  show("pending", `${pending}`);
  show("backlog", `${backlog}`);
  if (disk_free_mb === null || sweeps_that_fit === null) {
    show("disk", "?");
  } else {
    const room = `${(disk_free_mb / 1e3).toFixed(1)} GB, ${counted(sweeps_that_fit, "sweep")}`;
    show("disk", room, sweeps_that_fit < FEW_SWEEPS);
  }
}

/** @param {State} state */
function showState(state) {
  const { status, project, role } = state;
  const isTakingFiles = takesNoOrders(status) && status.state === "shooting";
  document.body.classList.remove("stale");
  document.body.classList.toggle("folder", takesNoOrders(status));
  document.body.classList.toggle("following", status.follows_log);
  document.body.classList.toggle("files", status.watches_folder || status.plays_beside_files);
  document.body.classList.toggle("watching", role === "watch");
  document.title = `${status.alarms.length ? "▲ " : ""}${status.state} · ${project} · Doghouse`;
  show("state", isTakingFiles ? "▶ RECORDING" : STATES[status.state]);
  byId("state", HTMLElement).className = `live ${status.state}`;
  byId("simulated", HTMLElement).hidden = !status.simulated;
  show("point-now", pointInHand(status));
  show("sweep-now", doing(status));
  byId("progress", HTMLProgressElement).value = progress(state);
  showHealth(status);
}

/** The head of the queue may be a test, which has no row. */
function nextInWords() {
  const next = survey.queue.first[0] ?? survey.next;
  if (survey.trouble) {
    return "?";
  }
  if (next) {
    return capitalised(pointInWords(next, survey.lines.length > 1));
  }
  return survey.hasPlan ? "End of the plan" : "No plan";
}

function queueInWords() {
  const { count, first } = survey.queue;
  if (!count) {
    return "Empty";
  }
  const names = first.map((name) => rangeInWords(name, name, name.line !== first[0].line));
  return `${counted(count, "point")}: ${names.join(", ")}${count > first.length ? ", …" : ""}`;
}

export function bindHeader() {
  onState(showState);
  onSurvey(() => {
    show("next", nextInWords());
    show("queue", queueInWords());
    const status = liveState()?.status;
    if (status) {
      show("point-now", pointInHand(status));
    }
  });
}

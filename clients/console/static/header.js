// @ts-nocheck
// What is always in view: state, point, sweep, health, alarms.

import { element, write } from "./draw.js";

const $ = (id) => document.getElementById(id);
const STATES = { idle: "○ IDLE", shooting: "▶ SHOOTING", review: "◆ REVIEW", paused: "❚❚ PAUSED" };
let shownAlarms = "";

export function showLost(reason) {
  document.body.classList.add("stale");
  write($("lost"), reason);
  write($("state"), "? UNKNOWN");
  document.title = "NOT LIVE · Doghouse";
}

export function showState({ status, heard, now, project }, last) {
  document.body.classList.remove("stale");
  document.title = `${status.alarms.length ? "▲ " : ""}${status.state} · ${project} · Doghouse`;
  write($("state"), STATES[status.state]);
  $("state").className = `live ${status.state}`;
  $("simulated").hidden = !status.simulated;
  const { line, point } = status.point ? status : (last ?? {});
  write($("point-now"), point ? `${line ? `Line ${line} · ` : ""}${status.point ? "Point" : "Last point"} ${point}` : "No point yet");
  const doing = [
    status.sweep && `Sweep ${status.sweep} of ${status.sweeps}`,
    status.waiting_for && `waiting for ${status.waiting_for}`,
    status.paused_because,
    status.state === "review" && "waiting to be accepted",
  ];
  write($("sweep-now"), doing.filter(Boolean).join(" · "));
  const fired = heard["sweep.fired"];
  const running = status.sweep && fired && fired.seq > (heard["sweep.requested"]?.seq ?? 0);
  $("progress").value = running ? Math.min(1, (now - fired.at) / fired.duration_s) : 0;

  const unwell = Object.entries(status.services).filter(([, { health }]) => health !== "ok");
  write($("health"), unwell.length ? `▲ ${unwell.map(([name, { health }]) => `${name} ${health}`).join(", ")}` : "✓ all well");
  $("health").className = unwell.length ? "bad" : "";
  write($("pending"), `${status.pending}`);
  write($("backlog"), `${status.backlog}`);
  const low = status.sweeps_that_fit !== null && status.sweeps_that_fit < 50;
  write($("disk"), status.disk_free_mb === null ? "?" : `${low ? "▲ " : ""}${(status.disk_free_mb / 1e3).toFixed(1)} GB, ${status.sweeps_that_fit.toLocaleString("en")} sweeps`);
  $("disk").className = low ? "bad" : "";

  const alarms = status.alarms.map((alarm) => alarm.message).reverse(); // the newest first, since only a few fit
  write($("alarm-count"), alarms.length > 1 ? `${alarms.length} alarms` : "");
  if (alarms.join("\n") !== shownAlarms) $("alarms").querySelector("ul").replaceChildren(...alarms.map((text) => element("li", text)));
  shownAlarms = alarms.join("\n");
  $("alarms").hidden = !alarms.length;
}

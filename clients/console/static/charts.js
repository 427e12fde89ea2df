// @ts-nocheck
// The spread's noise, and the vibrators.

import { axes, blank, clipped, colour, fillTable, inside, limit, line, write } from "./draw.js";
import { get, latest } from "./net.js";

export function noiseView(root, current) {
  const [canvas, caption] = [root.querySelector("canvas"), root.querySelector(".caption")];
  return () => {
    const { heard, now, hold_uv } = current() ?? { heard: {} };
    const noise = heard["noise.measured"];
    if (!noise) return void blank(canvas, "No reading yet. Set noise.monitor = true to listen to the spread between sweeps.");
    const [pen, box, age] = [blank(canvas), inside(canvas), Math.round(now - noise.at)];
    const levels = noise.levels_uv.map((level) => Math.log10(Math.max(level, 0.1)));
    const top = Math.ceil(Math.max(...levels, Math.log10(hold_uv || 1)) + 0.1);
    const yText = (power) => (Number.isInteger(power) ? String(10 ** power) : "");
    const range = [Math.min(top - 3, Math.floor(Math.min(...levels))), top];
    const { toX, toY } = axes(pen, box, [0.5, levels.length * noise.channels_each + 0.5], range, { xLabel: "Channel", yLabel: "µV rms", xStep: 1, yText });
    const loud = (level) => 10 ** level > 4 * noise.median_uv;
    pen.globalAlpha = age > 5 ? 0.3 : 1;
    levels.forEach((level, index) => {
      const [left, wide] = [toX(index * noise.channels_each + 0.5), box.width / levels.length];
      Object.assign(pen, { fillStyle: colour(loud(level) ? "bad" : "accent"), textAlign: "center" });
      pen.fillRect(left + 0.1 * wide, toY(level), Math.max(1, 0.8 * wide), box.top + box.height - toY(level));
      if (loud(level)) pen.fillText("▲", left + wide / 2, toY(level) - 8);
    });
    pen.globalAlpha = 1;
    if (hold_uv) limit(pen, box, toY(Math.log10(hold_uv)), "the start is held if the median is above this");
    const when = age > 5 ? `OLD: heard ${age} s ago` : "Heard just now";
    write(caption, `${when} · median ${noise.median_uv.toFixed(1)} µV · ▲ ${levels.filter(loud).length} over four times that`);
  };
}

const DASHES = [[], [7, 3], [2, 3], [10, 3, 2, 3]];

export function vibratorView(root) {
  const [canvas, table] = [root.querySelector("canvas"), root.querySelector("table")];
  return latest(async () => {
    const answer = await get("vibrators").catch((error) => void blank(canvas, error.message));
    if (!answer) return;
    const { limits, drive_pct } = answer;
    const fleet = Object.entries(answer.vibrators);
    const least = (limits.force_min_pct * drive_pct) / 100;
    const heading = [
      "Vibrator", `Phase, °: average / peak\nlimits ${limits.phase_avg_deg} / ${limits.phase_peak_deg}`,
      `Distortion, %\nlimits ${limits.distortion_avg_pct} / ${limits.distortion_peak_pct}`, `Force, % of peak\nat least ${least.toFixed(0)}`, "In its last sweep",
    ];
    fillTable(table, heading, fleet.map(([name, reports]) => {
      const last = reports.at(-1);
      const pairs = ["phase_avg_deg phase_peak_deg", "distortion_avg_pct distortion_peak_pct", "force_avg_pct force_peak_pct"];
      const verdict = last.breaches.length ? { text: `▲ ${last.breaches.join(", ")}`, bad: true } : "✓ within limits";
      return [name, ...pairs.map((pair) => pair.split(" ").map((field) => last[field]).join(" / ")), verdict];
    }));
    const pen = blank(canvas, fleet.length ? "" : "No vibrator has reported yet.");
    if (!fleet.length) return;
    const [whole, count] = [inside(canvas, 28), Math.max(2, ...fleet.map(([, reports]) => reports.length))];
    const series = colour("series").split(",");
    const style = (index) => [series[index % series.length], DASHES[index % DASHES.length]];
    const panels = [["phase_avg_deg", "|Phase|, °", limits.phase_avg_deg], ["distortion_avg_pct", "Distortion, %", limits.distortion_avg_pct], ["force_avg_pct", "Force, %", least]];
    panels.forEach(([field, yLabel, bound], row) => {
      const box = { ...whole, top: whole.top + (row * (whole.height + 26)) / 3, height: (whole.height + 26) / 3 - 26 };
      const values = fleet.map(([, reports]) => reports.map((report) => Math.abs(report[field])));
      const top = 1.25 * Math.max(bound, ...values.flat());
      const { toX, toY } = axes(pen, box, [1 - count, 0], [0, top], { yLabel, xLabel: row === 2 ? "Sweeps before the last" : "", xStep: 1 });
      limit(pen, box, toY(bound), "limit");
      clipped(pen, box, () => values.forEach((own, index) => line(pen, own.map((value, at) => [toX(at + 1 - own.length), toY(value)]), ...style(index))));
    });
    fleet.forEach(([name], index) => {
      const left = whole.left + index * Math.min(120, whole.width / fleet.length);
      line(pen, [[left, 12], [left + 28, 12]], ...style(index));
      Object.assign(pen, { fillStyle: colour("ink"), textAlign: "left" });
      pen.fillText(fleet.length > 6 ? name : `Vibrator ${name}`, left + 33, 12);
    });
  });
}

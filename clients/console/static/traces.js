// @ts-nocheck
// A record or a section: wiggle, variable area or grey tone, with zoom, pan, a cursor and spectra.

import { axes, blank, clipped, colour, inside, line, write } from "./draw.js";
import { get, getPicture, latest } from "./net.js";

const MARKS = { dead: "D", clipped: "C", noisy: "N", non_finite: "F" };

// `subject` gives the view's name and query, and a title, or null while there is nothing to show.
export function traceView(root, subject) {
  const [canvas, inset] = root.querySelectorAll("canvas");
  const [caption, cursor, band] = [".caption", ".cursor", ".box"].map((name) => root.querySelector(name));
  const tool = (name) => root.querySelector(`[name=${name}]`)?.value ?? "";
  const box = () => inside(canvas, 20);
  let picture = null;
  let zoom = {};
  let drawn = "";

  const refresh = latest(async () => {
    const wanted = subject(tool);
    if (drawn !== (drawn = JSON.stringify(wanted))) {
      write(cursor, ""); // these were of another record
      if (inset) inset.parentElement.hidden = true;
    }
    try {
      if (!wanted) throw new Error("Nothing has been shot yet.");
      const wiggles = tool("style") !== "grey";
      const size = { width: Math.round(box().width / (wiggles ? 4 : 1)), height: Math.min(4096, Math.round(box().height * (wiggles ? 2 : 1))) };
      const filters = Object.fromEntries(["agc_s", "low_hz", "high_hz"].map((name) => [name, Math.max(0, +tool(name))]));
      picture = await getPicture(wanted.view, { ...wanted.query, ...zoom, ...size, ...filters });
    } catch (error) {
      picture = null;
      write(caption, "");
      return void blank(canvas, error.message);
    }
    paint();
    const flagged = Object.entries(picture.flagged).map(([fault, which]) => `${MARKS[fault]}: ${which.length} ${fault.replace("_", "-")}`);
    const ratio = picture.snr_db == null ? [] : [`signal to noise ${picture.snr_db} dB`];
    const thinned = picture.across > 1 ? [`the peak of every ${picture.across} traces`] : [];
    write(caption, [`${wanted.title}: ${picture.caption}`, ...ratio, ...flagged, ...thinned].join(" · "));
  });

  function paint() {
    const pen = blank(canvas);
    const area = box();
    const { columns, rows, across, down, first, stop, early, late, origin, values } = picture;
    const gain = 10 ** (+tool("gain") / 20) / picture.scale;
    const [wide, high] = [(area.width * across) / (stop - first), (area.height * down) / (late - early)];
    clipped(pen, area, () => {
      if (tool("style") === "grey") {
        const image = new ImageData(columns, rows);
        const [middle, swing] = document.documentElement.classList.contains("night") ? [80, 80] : [128, -128];
        for (let column = 0; column < columns; column++) {
          for (let row = 0; row < rows; row++) {
            const at = 4 * (row * columns + column);
            const tone = middle + swing * Math.max(-1, Math.min(1, gain * values[column * rows + row]));
            image.data[at] = image.data[at + 1] = image.data[at + 2] = tone;
            image.data[at + 3] = 255;
          }
        }
        const sheet = new OffscreenCanvas(columns, rows);
        sheet.getContext("2d").putImageData(image, 0, 0);
        return pen.drawImage(sheet, area.left, area.top, columns * wide, rows * high);
      }
      Object.assign(pen, { fillStyle: colour("ink"), strokeStyle: colour("ink"), lineWidth: 0.6 });
      for (let column = 0; column < columns; column++) {
        const middle = area.left + (column + 0.5) * wide;
        const swing = (row) => wide * Math.max(-1.4, Math.min(1.4, gain * values[column * rows + row]));
        const trace = (floor) => {
          pen.beginPath();
          pen.moveTo(middle, area.top);
          for (let row = 0; row < rows; row++) pen.lineTo(middle + Math.max(floor, swing(row)), area.top + (row + 0.5) * high);
          pen.lineTo(middle, area.top + area.height);
        };
        trace(-Infinity), pen.stroke();
        if (tool("style") === "area") trace(0), pen.fill();
      }
    });
    const times = [late, early].map((sample) => picture.delay_s + (sample - 0.5) * picture.interval_s);
    const labels = { xLabel: picture.label, yLabel: "Time (s)", grid: false, xStep: 1 };
    const { toX } = axes(pen, area, [origin + first - 0.5, origin + stop - 0.5], times, labels);
    Object.assign(pen, { fillStyle: colour("bad"), textAlign: "center", font: "bold 12px system-ui, sans-serif" });
    for (const [fault, channels] of Object.entries(picture.flagged)) {
      for (const channel of channels) if (channel > first && channel <= stop) pen.fillText(MARKS[fault], toX(channel), 11);
    }
  }

  // Where an event is, in traces and samples.
  function place({ offsetX, offsetY }) {
    const area = box();
    const share = (value) => Math.max(0, Math.min(0.9999, value));
    return [
      picture.first + share((offsetX - area.left) / area.width) * (picture.stop - picture.first),
      picture.early + share((offsetY - area.top) / area.height) * (picture.late - picture.early),
    ];
  }

  function windowOf([x0, y0], [x1, y1]) {
    const fit = (from, to, count, least) => {
      const length = Math.min(count, Math.max(least, Math.round(Math.abs(to - from))));
      const start = Math.max(0, Math.min(count - length, Math.round(Math.min(from, to))));
      return [start, start + length];
    };
    const [[first, stop], [early, late]] = [fit(x0, x1, picture.traces, 2), fit(y0, y1, picture.samples, 16)];
    return { first, stop, early, late };
  }

  async function showSpectrum(selected) {
    const { step_hz, db } = await get("spectrum", { ...subject(tool).query, ...selected });
    inset.parentElement.hidden = false;
    const [pen, area] = [blank(inset), inside(inset)];
    const xLabel = `Hz, channels ${selected.first + 1}-${selected.stop}. Click to close`;
    const { toX, toY } = axes(pen, area, [0, step_hz * db.length], [-80, 0], { xLabel, yLabel: "dB" });
    clipped(pen, area, () => line(pen, db.map((level, index) => [toX(index * step_hz), toY(level)]), colour("accent")));
  }

  let pointed = null;
  const readCursor = latest(async () => {
    const wanted = subject(tool);
    if (!picture || !wanted) return;
    const [trace, sample] = pointed.map(Math.floor);
    const where = `${picture.label} ${picture.origin + trace} · ${(picture.delay_s + sample * picture.interval_s).toFixed(3)} s`;
    const one = { ...wanted.query, first: trace, stop: trace + 1, early: sample, late: sample + 1 };
    await getPicture(wanted.view, one).then(({ values }) => write(cursor, `${where} · ${values[0].toPrecision(4)}`), () => write(cursor, where));
  });

  let start = null;
  canvas.onpointerdown = (event) => {
    if (!picture) return;
    canvas.setPointerCapture(event.pointerId);
    start = { x: event.offsetX, y: event.offsetY, place: place(event) };
  };
  canvas.onpointermove = (event) => {
    if (!picture) return;
    pointed = place(event);
    readCursor();
    if (!start || tool("drag") === "pan") return;
    const sides = { left: Math.min(start.x, event.offsetX), top: Math.min(start.y, event.offsetY), width: Math.abs(start.x - event.offsetX), height: Math.abs(start.y - event.offsetY) };
    for (const [side, pixels] of Object.entries(sides)) band.style[side] = `${pixels}px`;
    band.hidden = false;
  };
  canvas.onpointerup = (event) => {
    const from = start;
    [start, band.hidden] = [null, true];
    if (!from || !picture || Math.hypot(event.offsetX - from.x, event.offsetY - from.y) < 6) return;
    const to = place(event);
    if (tool("drag") === "spectrum") return void showSpectrum(windowOf(from.place, to)).catch((error) => write(caption, error.message));
    const [dx, dy] = [from.place[0] - to[0], from.place[1] - to[1]];
    zoom = tool("drag") === "pan" ? windowOf([picture.first + dx, picture.early + dy], [picture.stop + dx, picture.late + dy]) : windowOf(from.place, to);
    refresh();
  };
  canvas.addEventListener("wheel", (event) => {
    if (!picture) return;
    const [[x, y], factor] = [place(event), event.deltaY > 0 ? 1.3 : 1 / 1.3];
    const corner = (trace, sample) => [x + (trace - x) * factor, y + (sample - y) * factor];
    zoom = windowOf(corner(picture.first, picture.early), corner(picture.stop, picture.late));
    refresh();
  }, { passive: true });
  canvas.ondblclick = root.querySelector("[name=whole]").onclick = () => ((zoom = {}), refresh());
  if (inset) inset.onclick = () => (inset.parentElement.hidden = true);
  root.querySelector(".tools").onchange = ({ target }) => {
    if (["stage", "kind"].includes(target.name)) zoom = {};
    refresh();
  };
  return refresh;
}

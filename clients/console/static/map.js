// @ts-nocheck
// The survey from above. Each kind of mark has its own shape.

import { axes, blank, clipped, colour, inside, write } from "./draw.js";
import { get, latest } from "./net.js";

const MARKS = {
  receivers: ["·", "faint", 20], "live spread": ["•", "accent", 16], planned: ["△", "ink", 18], shot: ["▲", "good", 18],
  skipped: ["✕", "warn", 18], unsafe: ["▽", "bad", 18], vibrators: ["■", "ink", 9], hazards: ["⊘", "bad", 15],
};

export function mapView(root) {
  const [canvas, caption] = [root.querySelector("canvas"), root.querySelector(".caption")];
  let map = null;
  let view = null; // centre and metres a pixel, once the observer has moved it

  function fitted(box) {
    const places = [...map.receivers, ...map.live, ...map.points.map((point) => point.at)];
    const [east, north] = [0, 1].map((axis) => places.reduce(([low, high], at) => [Math.min(low, at[axis]), Math.max(high, at[axis])], [Infinity, -Infinity]));
    const scale = 1.08 * Math.max((east[1] - east[0]) / box.width, (north[1] - north[0]) / box.height, 0.05);
    return { east: (east[0] + east[1]) / 2, north: (north[0] + north[1]) / 2, scale };
  }

  function paint() {
    if (!map.points.length && !map.live.length) return void blank(canvas, "No point is planned or shot yet.");
    const [pen, box] = [blank(canvas), inside(canvas, 30)];
    const { east, north, scale } = view ?? fitted(box);
    const range = (middle, pixels) => [middle - (scale * pixels) / 2, middle + (scale * pixels) / 2];
    const { toX, toY } = axes(pen, box, range(east, box.width), range(north, box.height), { xLabel: "Easting (m)", yLabel: "Northing (m)" });
    const mark = (kind, x, y) => {
      const [glyph, tone, size] = MARKS[kind];
      Object.assign(pen, { fillStyle: colour(tone), font: `${size}px sans-serif`, textAlign: "center" });
      const { actualBoundingBoxAscent: above, actualBoundingBoxDescent: below } = pen.measureText(glyph);
      pen.fillText(glyph, x, y + (above - below) / 2);
    };
    const label = (text, x, y) => {
      pen.font = "12px system-ui, sans-serif";
      pen.fillText(text, x, y);
    };
    clipped(pen, box, () => {
      for (const { kind, at, rings } of map.hazards) {
        pen.beginPath();
        for (const ring of rings) ring.forEach(([x, y], index) => pen[index ? "lineTo" : "moveTo"](toX(x), toY(y)));
        Object.assign(pen, { fillStyle: colour("alarm"), strokeStyle: colour("bad") });
        pen.fill(), pen.stroke();
        const [x, y] = [toX(at[0]), toY(at[1])];
        mark("hazards", x, y), label(kind, x, y + 20);
      }
      for (const [kind, places] of [["receivers", map.receivers], ["live spread", map.live]]) for (const [x, y] of places) mark(kind, toX(x), toY(y));
      let labelled = [-1e9, 0];
      for (const { point, at, state } of map.points) {
        const [x, y] = [toX(at[0]), toY(at[1])];
        mark(state, x, y);
        if (Math.hypot(x - labelled[0], y - labelled[1]) > 56) label(point, x, y - 20), (labelled = [x, y]);
      }
      for (const [x, y] of map.fleets) mark("vibrators", toX(x), toY(y));
    });
    Object.keys(MARKS).forEach((kind, index) => {
      const left = box.left + index * Math.min(110, box.width / 8);
      mark(kind, left + 6, 14);
      Object.assign(pen, { fillStyle: colour("ink"), textAlign: "left" });
      label(kind, left + 17, 14);
    });
    const counts = ["shot", "skipped", "unsafe", "planned"].map((state) => `${map.points.filter((point) => point.state === state).length} ${state}`);
    write(caption, `${counts.join(" · ")}. A drag pans`);
  }

  const move = (change) => {
    if (!map) return;
    view ??= fitted(inside(canvas, 30));
    change();
    paint();
  };
  canvas.onpointermove = ({ buttons, movementX, movementY }) => {
    if (buttons) move(() => Object.assign(view, { east: view.east - movementX * view.scale, north: view.north + movementY * view.scale }));
  };
  const zoom = (factor) => move(() => (view.scale /= factor));
  canvas.addEventListener("wheel", ({ deltaY }) => zoom(deltaY > 0 ? 1 / 1.3 : 1.3), { passive: true });
  root.querySelector("[name=closer]").onclick = () => zoom(2);
  root.querySelector("[name=further]").onclick = () => zoom(1 / 2);
  root.querySelector("[name=whole]").onclick = () => move(() => (view = null));
  return latest(() => get("map").then((answer) => ((map = answer), paint()), (error) => blank(canvas, error.message)));
}

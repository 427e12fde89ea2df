// What a mouse or a finger does on a plot: it points, clicks, drags a box, or turns the wheel.

import { make } from "./dom.js";
import { group } from "./tools.js";

/** @typedef {{x: number, y: number}} Pixel */

/**
 * @typedef {object} Gestures
 * @property {(at: Pixel) => unknown} point
 * @property {(at: Pixel) => unknown} click
 * @property {(from: Pixel, to: Pixel) => unknown} drag
 * @property {(at: Pixel, factor: number) => unknown} wheel above 1 widens the view
 * @property {() => unknown} doubleClick
 * @property {() => boolean} showsBox whether a drag shows the box that it covers
 */

const LEAST_DRAG_PX = 6;
const WHEEL_FACTOR = 1.3;

/**
 * Returns the plot, with the canvas in it.
 * @param {HTMLCanvasElement} canvas
 * @param {Gestures} on
 */
export function plotWithGestures(canvas, on) {
  const box = make("div", { className: "box", hidden: true });
  /** @type {Pixel | null} */
  let start = null;

  function endDrag() {
    start = null;
    box.hidden = true;
  }

  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    start = pixelOf(event);
    on.point(start);
  };
  canvas.onpointermove = (event) => {
    on.point(pixelOf(event));
    if (start && on.showsBox()) {
      stretch(box, start, pixelOf(event));
    }
  };
  canvas.onpointerup = (event) => {
    const from = start;
    const to = pixelOf(event);
    endDrag();
    if (!from) {
      return;
    }
    if (Math.hypot(to.x - from.x, to.y - from.y) < LEAST_DRAG_PX) {
      on.click(to);
    } else {
      on.drag(from, to);
    }
  };
  canvas.onpointercancel = endDrag;
  canvas.ondblclick = on.doubleClick;
  canvas.onwheel = (event) => {
    event.preventDefault();
    on.wheel(pixelOf(event), event.deltaY > 0 ? WHEEL_FACTOR : 1 / WHEEL_FACTOR);
  };
  return group("plot", canvas, box);
}

/** @param {MouseEvent} event */
function pixelOf(event) {
  return { x: event.offsetX, y: event.offsetY };
}

/**
 * @param {HTMLElement} box
 * @param {Pixel} from
 * @param {Pixel} to
 */
function stretch(box, from, to) {
  box.style.left = `${Math.min(from.x, to.x)}px`;
  box.style.top = `${Math.min(from.y, to.y)}px`;
  box.style.width = `${Math.abs(to.x - from.x)}px`;
  box.style.height = `${Math.abs(to.y - from.y)}px`;
  box.hidden = false;
}

/**
 * The whole numbers nearest to a range, moved to lie within 0 and `count`, and at least `least` apart.
 * @param {number} from
 * @param {number} to
 * @param {number} count
 * @param {number} least
 * @returns {[number, number]}
 */
export function fitted(from, to, count, least) {
  const length = Math.min(count, Math.max(least, Math.round(Math.abs(to - from))));
  const first = Math.max(0, Math.min(count - length, Math.round(Math.min(from, to))));
  return [first, first + length];
}

/**
 * The value at a pixel, on an axis that shows `first` up to just short of `stop`.
 * @param {number} fromEdgePx
 * @param {number} lengthPx
 * @param {number} first
 * @param {number} stop
 */
export function valueAt(fromEdgePx, lengthPx, first, stop) {
  const share = Math.max(0, Math.min(0.999999, fromEdgePx / lengthPx));
  return first + share * (stop - first);
}

// The map's pan, zoom, hover and click.

import { choice, onChoice, pick } from "./choice.js";
import { byId, messageOf, write } from "./dom.js";
import { blank } from "./draw.js";
import { after } from "./live.js";
import { drawMap, placeOfReceiver, placesOfPoints } from "./map_marks.js";
import { get, latest } from "./net.js";
import { survey } from "./survey.js";
import { capitalised, pointInWords } from "./words.js";

/** @import { Sight } from "./map_marks.js" */
/** @import { Ground, Place, Receiver } from "./types.js" */

const REACH_PX = 16; // of the pointer
const DRAG_PX = 5; // a shorter drag is a click
const BORDER_PX = 90; // both sides together, for the lines' names
const FINEST_M = 0.01; // a pixel
const COARSEST_M = 1e4;

const canvas = byId("map", HTMLCanvasElement);
/** @type {Ground} */
const ground = { receivers: [], hazards: [], live: [], killed: [], reversed: [], vibrators: [] };
/** The views that make up the ground, and which are out of date. */
const stale = new Set(["ground", "live-spread", "vibrator-places"]);
let edition = "";
/** @type {Sight | null} Null until the observer moves the map, which till then shows everything. */
let moved = null;
/** @type {Sight | null} */
let drawn = null;
/** @type {{x: number, y: number, from: Sight, isDrag: boolean} | null} */
let press = null;
let frame = 0;

/** @returns {Sight | null} */
function whole() {
  const receivers = [...ground.receivers, ...ground.live].map(placeOfReceiver);
  const places = [...placesOfPoints(survey.rows), ...receivers];
  if (!places.length) {
    return null;
  }
  const [west, east] = extent(places, 0);
  const [south, north] = extent(places, 1);
  const across = (east - west) / Math.max(50, canvas.clientWidth - BORDER_PX);
  const down = (north - south) / Math.max(50, canvas.clientHeight - BORDER_PX);
  return { east: (west + east) / 2, north: (south + north) / 2, metresAPixel: Math.max(across, down, 5 * FINEST_M) };
}

/**
 * @param {Place[]} places
 * @param {0 | 1} axis
 */
function extent(places, axis) {
  const low = places.reduce((least, place) => Math.min(least, place[axis]), Infinity);
  const high = places.reduce((most, place) => Math.max(most, place[axis]), -Infinity);
  return [low, high];
}

function paint() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => {
    if (!canvas.clientWidth) {
      return;
    }
    drawn = moved ?? whole();
    if (drawn) {
      drawMap(canvas, drawn, ground);
    } else {
      blank(canvas, "No point has a place yet.");
    }
  });
}

/** @param {Sight | null} sight */
function moveTo(sight) {
  moved = sight;
  paint();
}

/**
 * @param {MouseEvent} event
 * @param {Sight} sight
 * @returns {Place}
 */
function placeOf({ offsetX, offsetY }, { east, north, metresAPixel }) {
  return [
    east + (offsetX - canvas.clientWidth / 2) * metresAPixel,
    north - (offsetY - canvas.clientHeight / 2) * metresAPixel,
  ];
}

/**
 * @param {number} factor
 * @param {MouseEvent} [pointer] What lies under it stays there. Without one, the chosen point comes to the middle.
 */
function zoom(factor, pointer) {
  const sight = moved ?? drawn;
  if (!sight) {
    return;
  }
  const metresAPixel = Math.max(FINEST_M, Math.min(COARSEST_M, sight.metresAPixel / factor));
  if (pointer) {
    const [east, north] = placeOf(pointer, sight);
    const share = metresAPixel / sight.metresAPixel;
    moveTo({ east: east + (sight.east - east) * share, north: north + (sight.north - north) * share, metresAPixel });
  } else {
    const [east, north] = choice.first?.at ?? [sight.east, sight.north];
    moveTo({ east, north, metresAPixel });
  }
}

/**
 * @template Thing
 * @param {Thing[]} things
 * @param {(thing: Thing) => Place | null} placeOfThing
 * @param {Place} place
 * @param {number} reach_m
 */
function nearest(things, placeOfThing, [east, north], reach_m) {
  /** @type {{thing: Thing | null, apart_m: number}} */
  let best = { thing: null, apart_m: reach_m };
  for (const thing of things) {
    const at = placeOfThing(thing);
    const apart_m = at ? Math.hypot(at[0] - east, at[1] - north) : Infinity;
    if (apart_m < best.apart_m) {
      best = { thing, apart_m };
    }
  }
  return best;
}

/**
 * @param {MouseEvent} event
 * @param {Sight} sight
 */
function under(event, sight) {
  const place = placeOf(event, sight);
  const reach_m = REACH_PX * sight.metresAPixel;
  const point = nearest(survey.rows, (row) => row.at, place, reach_m);
  const receiver = nearest([...ground.live, ...ground.receivers], placeOfReceiver, place, reach_m);
  return { place, row: point.thing, receiver: receiver.thing };
}

/** @param {Receiver} receiver */
function receiverInWords([line, station]) {
  const isIt = (/** @type {Receiver} */ other) => other[0] === line && other[1] === station;
  const name = `Receiver line ${line} station ${station}`;
  if (ground.killed.some(isIt)) {
    return `${name}, killed`;
  }
  return ground.reversed.some(isIt) ? `${name}, reversed` : name;
}

/**
 * @param {MouseEvent} event
 * @param {Sight} sight
 */
function hover(event, sight) {
  const { place, row, receiver } = under(event, sight);
  const names = [
    row && `${capitalised(pointInWords(row, true))}, ${row.state}`,
    receiver && receiverInWords(receiver),
  ].filter(Boolean);
  write(byId("map-hover", HTMLElement), names.join(" · ") || `E ${place[0].toFixed(0)} · N ${place[1].toFixed(0)}`);
  canvas.style.cursor = row ? "pointer" : "grab";
  return row;
}

/** @param {PointerEvent} event */
function pointerDown(event) {
  canvas.setPointerCapture(event.pointerId);
  press = drawn && { x: event.offsetX, y: event.offsetY, from: drawn, isDrag: false };
}

/** @param {PointerEvent} event */
function pointerMove(event) {
  if (!press) {
    if (drawn) {
      hover(event, drawn);
    }
    return;
  }
  const right = event.offsetX - press.x;
  const down = event.offsetY - press.y;
  press.isDrag ||= Math.hypot(right, down) > DRAG_PX;
  if (press.isDrag) {
    const { east, north, metresAPixel } = press.from;
    moveTo({ east: east - right * metresAPixel, north: north + down * metresAPixel, metresAPixel });
  }
}

/** @param {PointerEvent} event */
function pointerUp(event) {
  const row = press && !press.isDrag && hover(event, press.from);
  press = null;
  if (row) {
    pick(row, event);
  }
}

/** A point that was chosen in the table comes into sight. */
function showChoice() {
  const at = (choice.last ?? choice.first)?.at;
  if (at && moved) {
    const isBeside = Math.abs(at[0] - moved.east) > (moved.metresAPixel * canvas.clientWidth) / 2;
    const isBeyond = Math.abs(at[1] - moved.north) > (moved.metresAPixel * canvas.clientHeight) / 2;
    if (isBeside || isBeyond) {
      moved = { ...moved, east: at[0], north: at[1] };
    }
  }
  paint();
}

export const refreshMap = latest(async () => {
  if (!survey.edition) {
    return; // the ground comes after the plan, and goes with its edition
  }
  if (edition !== survey.edition) {
    edition = survey.edition;
    stale.add("ground").add("live-spread");
  }
  paint();
  for (const view of [...stale]) {
    stale.delete(view);
    try {
      Object.assign(ground, await get(view));
    } catch (error) {
      stale.add(view);
      write(byId("map-hover", HTMLElement), messageOf(error));
    }
    paint();
  }
});

export function bindMap() {
  after(["point.opened", "point.corrected", "station.changed", "settings.changed"], () => stale.add("live-spread"));
  after(["fleet.reported"], () => stale.add("vibrator-places"));
  canvas.onpointerdown = pointerDown;
  canvas.onpointermove = pointerMove;
  canvas.onpointerup = pointerUp;
  canvas.onpointercancel = () => {
    press = null;
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1 / 1.3 : 1.3, event);
  };
  byId("closer", HTMLButtonElement).onclick = () => zoom(2);
  byId("further", HTMLButtonElement).onclick = () => zoom(1 / 2);
  byId("whole-map", HTMLButtonElement).onclick = () => moveTo(null);
  new ResizeObserver(paint).observe(canvas);
  onChoice(showChoice);
}

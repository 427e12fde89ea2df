// Draws the survey from above, with north up.

import { choice } from "./choice.js";
import { blank, colour } from "./draw.js";
import { survey } from "./survey.js";
import { GLYPHS, lookOf } from "./words.js";

/** @import { Ground, Place, PointRow, PointState, Receiver } from "./types.js" */

/** @typedef {{east: number, north: number, metresAPixel: number}} Sight The place in the middle, and the scale. */
/** @typedef {[x: number, y: number]} Pixel */

/** @type {Record<PointState, string>} */
const TONES = {
  planned: "faint",
  queued: "accent",
  open: "accent",
  short: "warn",
  shot: "good",
  skipped: "warn",
  unsafe: "bad",
};
const MOST_GLYPHS = 1500; // more points than this are drawn as dots
const MOST_MARKS = 200; // and so are more small hazards than this
const LABEL_FONT = "12px system-ui, sans-serif";
const MARGIN_PX = 12;
const HAZARD_PX = 9; // the radius of the mark for a hazard whose own zone would be too small to see

/** One drawing of the map. */
class Sheet {
  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Sight} sight
   */
  constructor(canvas, sight) {
    this.pen = blank(canvas);
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    this.sight = sight;
    this.paper = colour("paper");
    /** @type {{x: number, y: number, width: number}[]} */
    this.labels = [];
  }

  /**
   * @param {number} east
   * @param {number} north
   * @returns {Pixel}
   */
  pixelOf(east, north) {
    const x = this.width / 2 + (east - this.sight.east) / this.sight.metresAPixel;
    const y = this.height / 2 - (north - this.sight.north) / this.sight.metresAPixel;
    return [x, y];
  }

  /** @param {Pixel} pixel */
  shows([x, y]) {
    return x > 0 && x < this.width && y > 0 && y < this.height;
  }

  /** @param {Place[]} places */
  pixelsOf(places) {
    return places.map((place) => this.pixelOf(...place)).filter((pixel) => this.shows(pixel));
  }

  /**
   * @param {Pixel[]} pixels
   * @param {string} tone
   * @param {number} size
   */
  dots(pixels, tone, size) {
    this.pen.fillStyle = colour(tone);
    let drawn = [-size, -size];
    for (const [x, y] of pixels) {
      if (Math.abs(x - drawn[0]) + Math.abs(y - drawn[1]) >= size / 2) {
        this.pen.fillRect(x - size / 2, y - size / 2, size, size);
        drawn = [x, y];
      }
    }
  }

  /**
   * @param {Pixel[]} pixels
   * @param {string} glyph
   * @param {string} tone
   * @param {number} size
   */
  glyphs(pixels, glyph, tone, size) {
    this.pen.fillStyle = colour(tone);
    this.pen.font = `${size}px sans-serif`;
    const ink = this.pen.measureText(glyph);
    const drop = (ink.actualBoundingBoxAscent - ink.actualBoundingBoxDescent) / 2;
    for (const [x, y] of pixels) {
      this.pen.fillText(glyph, x, y + drop);
    }
  }

  /**
   * It is kept on the sheet, and is left out where it would cover an earlier label.
   * @param {string} text
   * @param {Pixel} pixel
   * @param {string} tone
   * @param {boolean} bold
   */
  label(text, pixel, tone, bold = false) {
    this.pen.font = bold ? `bold ${LABEL_FONT}` : LABEL_FONT;
    const width = this.pen.measureText(text).width + 12;
    const x = Math.max(width / 2, Math.min(this.width - width / 2, pixel[0]));
    const y = Math.max(MARGIN_PX, Math.min(this.height - MARGIN_PX, pixel[1]));
    if (this.labels.some((other) => Math.abs(other.y - y) < 16 && Math.abs(other.x - x) < (other.width + width) / 2)) {
      return;
    }
    this.labels.push({ x, y, width });
    this.pen.strokeStyle = this.paper;
    this.pen.lineWidth = 4;
    this.pen.lineJoin = "round";
    this.pen.strokeText(text, x, y);
    this.pen.fillStyle = colour(tone);
    this.pen.fillText(text, x, y);
  }

  /**
   * @param {Pixel[]} pixels
   * @param {number} radius
   */
  rings(pixels, radius) {
    this.pen.strokeStyle = colour("ink");
    this.pen.lineWidth = 2;
    for (const [x, y] of pixels) {
      this.pen.beginPath();
      this.pen.arc(x, y, radius, 0, 2 * Math.PI);
      this.pen.stroke();
    }
  }
}

/**
 * @param {Receiver} receiver
 * @returns {Place}
 */
export function placeOfReceiver([, , east, north]) {
  return [east, north];
}

/** @param {Iterable<PointRow>} rows */
export function placesOfPoints(rows) {
  return [...rows].map((row) => row.at).filter((place) => place !== null);
}

/**
 * @param {Sheet} sheet
 * @param {Ground["hazards"]} hazards
 */
function drawHazards(sheet, hazards) {
  const pen = sheet.pen;
  pen.fillStyle = colour("alarm");
  pen.strokeStyle = colour("bad");
  const least_m = HAZARD_PX * sheet.sight.metresAPixel;
  for (const { at, rings } of hazards) {
    pen.beginPath();
    if (rings.flat().every(([east, north]) => Math.hypot(east - at[0], north - at[1]) < least_m)) {
      pen.arc(...sheet.pixelOf(...at), hazards.length > MOST_MARKS ? 2 : HAZARD_PX, 0, 2 * Math.PI);
    }
    for (const ring of rings) {
      pen.moveTo(...sheet.pixelOf(...ring[0]));
      for (const place of ring) {
        pen.lineTo(...sheet.pixelOf(...place));
      }
    }
    pen.fill();
    pen.stroke();
  }
}

/**
 * @param {Sheet} sheet
 * @param {Ground} ground
 */
function drawReceivers(sheet, { receivers, live }) {
  sheet.dots(sheet.pixelsOf(receivers.map(placeOfReceiver)), "line", 2.5);
  sheet.dots(sheet.pixelsOf(live.map(placeOfReceiver)), "accent", 3.5);
}

/**
 * Smaller where the points are close together.
 * @param {Pixel[]} pixels
 */
function glyphSize(pixels) {
  const gaps = pixels.slice(1).map(([x, y], index) => Math.hypot(x - pixels[index][0], y - pixels[index][1]));
  const usual = gaps.sort((one, other) => one - other)[Math.floor(gaps.length / 2)] ?? Infinity;
  return Math.max(8, Math.min(17, 1.2 * usual));
}

/**
 * @param {Sheet} sheet
 * @param {[PointRow, Pixel][]} points
 */
function drawPoints(sheet, points) {
  const size = points.length > MOST_GLYPHS ? 0 : glyphSize(points.map(([, pixel]) => pixel));
  for (const state of /** @type {PointState[]} */ (Object.keys(TONES))) {
    const pixels = points.filter(([row]) => lookOf(row) === state).map(([, pixel]) => pixel);
    if (size) {
      sheet.glyphs(pixels, GLYPHS[state], TONES[state], size);
    } else {
      sheet.dots(pixels, TONES[state], state === "planned" ? 1 : 3.5);
    }
  }
}

/**
 * Each line is named before its first place in sight.
 * @param {Sheet} sheet
 * @param {[string, Pixel][]} marks
 * @param {string} letter
 * @param {string} tone
 */
function nameLines(sheet, marks, letter, tone) {
  /** @type {Map<string, {first: Pixel, last: Pixel}>} */
  const ends = new Map();
  for (const [line, pixel] of marks) {
    ends.set(line, { first: ends.get(line)?.first ?? pixel, last: pixel });
  }
  for (const [line, { first, last }] of ends) {
    const away = Math.atan2(first[1] - last[1], first[0] - last[0]);
    sheet.label(`${letter} ${line}`, [first[0] + 30 * Math.cos(away), first[1] + 18 * Math.sin(away)], tone, true);
  }
}

/**
 * A number stands above a line that runs across the sheet, and beside one that runs up it.
 * It is left out where it would lie on a point.
 * @param {Sheet} sheet
 * @param {[PointRow, Pixel][]} points
 */
function numberPoints(sheet, points) {
  let numbered = [-Infinity, 0];
  for (const [index, [row, [x, y]]] of points.entries()) {
    if (Math.hypot(x - numbered[0], y - numbered[1]) < 56) {
      continue;
    }
    const neighbour = [points[index + 1], points[index - 1]].find((other) => other?.[0].line === row.line);
    const [otherX, otherY] = neighbour?.[1] ?? [x, y];
    const runsUp = Math.abs(otherY - y) > Math.abs(otherX - x);
    const halfWidth = 4 * row.point.length;
    /** @type {Pixel} */
    const at = runsUp ? [x + 12 + halfWidth, y] : [x, y - 18];
    if (!points.some(([, other]) => Math.abs(other[0] - at[0]) < halfWidth + 8 && Math.abs(other[1] - at[1]) < 14)) {
      sheet.label(row.point, at, "faint");
      numbered = [x, y];
    }
  }
}

/** @param {Sheet} sheet */
function drawScale(sheet) {
  const most = 120 * sheet.sight.metresAPixel;
  const unit = 10 ** Math.floor(Math.log10(most));
  const metres = unit * ([5, 2].find((factor) => factor * unit <= most) ?? 1);
  const length = metres / sheet.sight.metresAPixel;
  sheet.pen.fillStyle = colour("ink");
  sheet.pen.fillRect(MARGIN_PX, MARGIN_PX - 1, length, 2);
  sheet.label(`${metres.toLocaleString("en")} m`, [MARGIN_PX + length + 30, MARGIN_PX], "ink");
  sheet.label("↑ N", [sheet.width, 0], "ink");
}

/**
 * @param {Sheet} sheet
 * @param {Ground} ground
 * @param {[PointRow, Pixel][]} points
 */
function drawLabels(sheet, ground, points) {
  drawScale(sheet);
  const sources = points.map(([row, pixel]) => /** @type {[string, Pixel]} */ ([row.line, pixel]));
  nameLines(sheet, sources, "S", "ink");
  const receivers = ground.receivers.length ? ground.receivers : ground.live;
  if (receivers.some(([line]) => line !== survey.lines[0])) {
    /** @type {[string, Pixel][]} */
    const marks = receivers.map(([line, , east, north]) => [line, sheet.pixelOf(east, north)]);
    const inSight = marks.filter(([, pixel]) => sheet.shows(pixel));
    nameLines(sheet, inSight, "R", "accent");
  }
  for (const { kind, at } of ground.hazards.slice(0, MOST_GLYPHS)) {
    for (const [x, y] of sheet.pixelsOf([at])) {
      sheet.label(kind, [x, y + HAZARD_PX + 12], "bad");
    }
  }
  if (points.length <= MOST_GLYPHS) {
    numberPoints(sheet, points);
  }
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Sight} sight
 * @param {Ground} ground
 */
export function drawMap(canvas, sight, ground) {
  const sheet = new Sheet(canvas, sight);
  /** @type {[PointRow, Pixel][]} */
  const points = [];
  for (const row of survey.rows) {
    const pixel = row.at && sheet.pixelOf(...row.at);
    if (pixel && sheet.shows(pixel)) {
      points.push([row, pixel]);
    }
  }
  drawHazards(sheet, ground.hazards);
  drawReceivers(sheet, ground);
  drawPoints(sheet, points);
  sheet.dots(sheet.pixelsOf(ground.vibrators), "ink", 6);
  sheet.glyphs(sheet.pixelsOf(ground.killed.map(placeOfReceiver)), "⊗", "bad", 17);
  sheet.glyphs(sheet.pixelsOf(ground.reversed.map(placeOfReceiver)), "⇅", "warn", 15);
  drawLabels(sheet, ground, points);
  sheet.rings(sheet.pixelsOf(placesOfPoints(choice.rows)), 10);
}

// @ts-nocheck
// Canvas and DOM helpers. Text only ever goes in as text.

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function fillTable(table, heading, rows) {
  const line = (cells, tag) => {
    const row = element("tr");
    row.append(...cells.map((cell) => element(tag, cell?.text ?? cell ?? "", cell?.bad ? "bad" : "")));
    return row;
  };
  table.replaceChildren(line(heading, "th"), ...rows.map((cells) => line(cells, "td")));
}

export function blank(canvas, message = "") {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.fillStyle = colour("faint");
  pen.font = "15px system-ui, sans-serif";
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  pen.fillText(message.charAt(0).toUpperCase() + message.slice(1), width / 2, height / 2, width - 20);
  pen.font = "12px system-ui, sans-serif";
  return pen;
}

export const inside = (canvas, top = 14) => ({
  left: 68, top, width: Math.max(10, canvas.clientWidth - 84), height: Math.max(10, canvas.clientHeight - top - 38),
});

function ticks([from, to], most, least) {
  const span = Math.abs(to - from) || 1;
  const unit = 10 ** Math.floor(Math.log10(span / most));
  const step = Math.max(least, unit * [1, 2, 5, 10].find((factor) => span / (unit * factor) <= most));
  const first = Math.ceil(Math.min(from, to) / step);
  const count = Math.floor(Math.max(from, to) / step) - first + 1;
  return Array.from({ length: Math.max(0, count) }, (_, index) => +((first + index) * step).toPrecision(12));
}

// Draws a frame around `box`, and returns the scales. `y` runs from its bottom to its top.
export function axes(pen, box, x, y, { xLabel = "", yLabel = "", grid = true, xStep = 0, yText = String } = {}) {
  const bottom = box.top + box.height;
  const toX = (value) => box.left + ((value - x[0]) / (x[1] - x[0] || 1)) * box.width;
  const toY = (value) => bottom - ((value - y[0]) / (y[1] - y[0] || 1)) * box.height;
  const rule = (left, top, width, height) => {
    pen.fillStyle = colour("line");
    pen.fillRect(left, top, width, height);
    pen.fillStyle = colour("faint");
  };
  pen.textAlign = "center";
  for (const tick of ticks(x, Math.max(2, box.width / 90), xStep)) {
    rule(toX(tick), grid ? box.top : bottom, 1, grid ? box.height : 4);
    pen.fillText(tick, toX(tick), bottom + 12);
  }
  pen.fillText(xLabel, box.left + box.width / 2, bottom + 28);
  pen.textAlign = "right";
  for (const tick of ticks(y, Math.max(3, box.height / 50), 0)) {
    rule(box.left - 4, toY(tick), grid ? box.width + 4 : 4, 1);
    pen.fillText(yText(tick), box.left - 6, toY(tick), 48);
  }
  pen.save();
  pen.translate(9, box.top + box.height / 2);
  pen.rotate(-Math.PI / 2);
  pen.textAlign = "center";
  pen.fillText(yLabel, 0, 0);
  pen.restore();
  pen.strokeStyle = colour("faint");
  pen.lineWidth = 1;
  pen.strokeRect(box.left, box.top, box.width, box.height);
  return { toX, toY };
}

export function clipped(pen, box, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(box.left, box.top, box.width, box.height);
  pen.clip();
  draw();
  pen.restore();
}

export function line(pen, points, style, dash = [], width = 1.5) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  Object.assign(pen, { strokeStyle: style, lineWidth: width });
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

export function limit(pen, box, y, text) {
  line(pen, [[box.left, y], [box.left + box.width, y]], colour("bad"), [6, 4], 1);
  Object.assign(pen, { fillStyle: colour("bad"), textAlign: "right" });
  pen.fillText(text, box.left + box.width - 4, y - 8);
}

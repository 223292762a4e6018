// What is shown and where: the state, the view, and finding the points at a place.

const state = {
  field: null,
  paint: null,
  writing: null, // what is written on the map: a field, or { names, numbers }; null leaves it to the colours
  tab: "map",
  group: null,
  pinned: -1,
  hovered: -1,
  outline: null,
  showsFitted: true,
  isHidden: new Uint8Array(n),
  // The user's work. Its parts are replaced and never changed, so that an earlier state can be kept for Undo.
  cut: new Map(), // each cluster's node, and its number
  names: [], // each row's
};
const canvas = byId("map"),
  pointCanvas = byId("points");
const HOVER_PIXELS = 10,
  BUTTON_ROOM = 116; // above and below the map

function boundsOf(rows) {
  let left = Infinity,
    right = -Infinity,
    bottom = Infinity,
    top = -Infinity;
  for (const row of rows) {
    left = Math.min(left, points[2 * row]);
    right = Math.max(right, points[2 * row]);
    bottom = Math.min(bottom, points[2 * row + 1]);
    top = Math.max(top, points[2 * row + 1]);
  }
  return { x: (left + right) / 2, y: (bottom + top) / 2, width: right - left, height: top - bottom };
}
const allRows = new Uint32Array(n + nFitted).map((_, row) => row);
const extent = boundsOf(allRows),
  view = { x: extent.x, y: extent.y, zoom: 1 };

// The pixels to a unit of the map at which all of it fits.
function fittingScale() {
  const { clientWidth: width, clientHeight: height } = canvas;
  const fit = Math.min(
    (0.9 * width) / extent.width,
    Math.max(0.6 * height, Math.min(0.86 * height, height - BUTTON_ROOM)) / extent.height,
  );
  return Number.isFinite(fit) ? fit : 1;
}

// From map units to the CSS pixels of a frame with that centre: unasked, the window's.
function projection(
  width = canvas.clientWidth,
  height = canvas.clientHeight,
  scale = view.zoom * fittingScale(),
  centre = view,
) {
  const left = width / 2 - centre.x * scale,
    top = height / 2 + centre.y * scale,
    x = (row) => left + points[2 * row] * scale,
    y = (row) => top - points[2 * row + 1] * scale;
  const has = (row) => x(row) >= 0 && x(row) <= width && y(row) >= 0 && y(row) <= height;
  return { width, height, scale, left, top, x, y, has };
}

function zoomBy(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const before = projection().scale;
  view.zoom = clamp(view.zoom * factor, 0.2, 1e6);
  const shift = 1 / before - 1 / projection().scale;
  view.x += (x - canvas.clientWidth / 2) * shift;
  view.y -= (y - canvas.clientHeight / 2) * shift;
  redraw({ moving: true });
}

function moveBy(x, y) {
  const { scale } = projection();
  view.x -= x / scale;
  view.y += y / scale;
  redraw({ moving: true });
}

// Centre on these rows, with room around them.
function frameRows(rows) {
  const { x, y, width, height } = boundsOf(rows),
    closest = Math.max(1, Math.sqrt(n) / 12);
  const zoom = 0.6 * Math.min(extent.width / width || 1, extent.height / height || 1);
  Object.assign(
    view,
    Math.min(zoom, closest) > 2 ? { x, y, zoom: Math.min(zoom, closest) } : { x: extent.x, y: extent.y, zoom: 1 },
  );
  redraw();
}

// Any number of requests make one frame.
let wanted = null;
function redraw({ moving = false, overlayOnly = false } = {}) {
  if (!wanted)
    requestAnimationFrame(() => {
      const frame = wanted;
      wanted = null;
      if (frame.points) drawPoints(frame.moving);
      drawOverlay(frame.points);
    });
  wanted = { points: wanted?.points || !overlayOnly, moving: wanted?.moving || moving };
}

function rowAt(x, y, reach = HOVER_PIXELS) {
  const { scale, left, top } = projection(),
    mapX = (x - left) / scale,
    mapY = (top - y) / scale;
  let nearest = -1,
    best = (reach / scale) ** 2;
  for (let row = 0; row < n; row++) {
    const dx = points[2 * row] - mapX,
      dy = points[2 * row + 1] - mapY,
      distance = dx * dx + dy * dy;
    if (distance < best && !state.isHidden[row]) [nearest, best] = [row, distance];
  }
  return nearest;
}

// The outline is filled once, and each point looks up its pixel: the time does not grow with the outline's length.
function rowsWithin(outline) {
  const { x, y, width, height } = projection(),
    pen = element("canvas", { width, height }).getContext("2d");
  trace(pen, outline);
  pen.fill();
  const filled = pen.getImageData(0, 0, width, height).data;
  return rowsWhere((row) => {
    const column = Math.floor(x(row)),
      line = Math.floor(y(row));
    return column >= 0 && column < width && filled[4 * (line * width + column) + 3] > 127 && !state.isHidden[row];
  });
}

const distance = (a, b) =>
  Math.sqrt((points[2 * a] - points[2 * b]) ** 2 + (points[2 * a + 1] - points[2 * b + 1]) ** 2);

// Those of the rows that are nearest to one, in order.
function nearestTo(row, rows, count) {
  const nearest = [];
  let reach = Infinity;
  for (const other of rows) {
    const apart = distance(row, other);
    if (apart >= reach) continue;
    nearest.splice(nearest.findLastIndex((near) => distance(row, near) <= apart) + 1, 0, other);
    if (nearest.length > count) nearest.pop();
    if (nearest.length === count) reach = distance(row, nearest.at(-1));
  }
  return nearest;
}

// A row amid a few. The root draws it into the largest piece of a group that lies in several.
function centreOf(rows) {
  const sums = rows.map((row) => rows.reduce((sum, other) => sum + Math.sqrt(distance(row, other)), 0));
  return rows[sums.indexOf(Math.min(...sums))];
}

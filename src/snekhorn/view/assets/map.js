// The map itself: points on one canvas, and what is drawn over them on another, so that pointing repaints no points.

const state = { field: null, paint: null, group: null, pinned: -1, hovered: -1, outline: null, showsFitted: true };
const canvas = byId("map"), pointCanvas = byId("points");
const HOVER_PIXELS = 10, POINTS_WHILE_MOVING = 250_000, REST_MILLISECONDS = 150;

// Painted in random order, no class hides another by coming last. The seed is fixed, so the page always looks the same.
const shuffled = Uint32Array.from({ length: n + nFitted }, (_, row) => row);
for (let i = shuffled.length - 1, seed = 1; i > 0; i--) {
  seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
  const other = Math.floor((seed / 2 ** 32) * (i + 1)), row = shuffled[i];
  shuffled[i] = shuffled[other];
  shuffled[other] = row;
}

function boundsOf(rows) {
  let left = Infinity, right = -Infinity, bottom = Infinity, top = -Infinity;
  for (const row of rows) {
    left = Math.min(left, points[2 * row]);
    right = Math.max(right, points[2 * row]);
    bottom = Math.min(bottom, points[2 * row + 1]);
    top = Math.max(top, points[2 * row + 1]);
  }
  return { x: (left + right) / 2, y: (bottom + top) / 2, width: right - left, height: top - bottom };
}
const extent = boundsOf(shuffled), view = { x: extent.x, y: extent.y, zoom: 1 };

// From map units to CSS pixels.
function projection() {
  const width = canvas.clientWidth, height = canvas.clientHeight;
  const fit = Math.min((0.9 * width) / extent.width, (0.86 * height) / extent.height);
  const scale = view.zoom * (Number.isFinite(fit) ? fit : 1);
  const left = width / 2 - view.x * scale, top = height / 2 + view.y * scale;
  return { width, height, scale, left, top, x: (row) => left + points[2 * row] * scale, y: (row) => top - points[2 * row + 1] * scale };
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
  const { x, y, width, height } = boundsOf(rows), closest = Math.max(1, Math.sqrt(n) / 12);
  const zoom = 0.6 * Math.min(extent.width / width || 1, extent.height / height || 1);
  Object.assign(view, zoom > 1 && closest > 1.5 ? { x, y, zoom: Math.min(zoom, closest) } : { x: extent.x, y: extent.y, zoom: 1 });
  redraw();
}

// The shown points in the order of painting, in flat arrays that a frame reads straight through.
const capacity = 2 * n + nFitted, RIM = SHAPES.length;
const queue = {
  count: 0, xs: new Float32Array(capacity), ys: new Float32Array(capacity),
  inks: new Uint32Array(capacity), shapes: new Uint8Array(capacity),
};

// Around a selected group, classes turn pale. A paler number would read as a lower one, so there the group gets a rim.
function repaint() {
  const paint = (state.paint = paintOf(state.field)), member = state.group?.member, layers = new Uint8Array(n + nFitted);
  const [HIDDEN, FITTED, UNDER, OVER, SELECTED] = [0, 1, 2, 3, 4];
  for (let row = 0; row < n; row++)
    if (paint.isShown(row)) layers[row] = member?.[row] ? SELECTED : paint.liesUnder(row) ? UNDER : OVER;
  layers.fill(state.showsFitted ? FITTED : HIDDEN, n);
  queue.count = 0;
  function enqueue(layer, ink, shape) {
    if (!layers.includes(layer)) return;
    for (let i = 0; i < shuffled.length; i++) {
      const row = shuffled[i];
      if (layers[row] !== layer) continue;
      const at = queue.count++;
      queue.xs[at] = points[2 * row];
      queue.ys[at] = points[2 * row + 1];
      queue.inks[at] = ink(row);
      queue.shapes[at] = shape(row);
    }
  }
  const unselected = member && state.field.codes ? (row) => blend(WHITE, paint.ink(row), 60) : paint.ink;
  enqueue(FITTED, () => blend(WHITE, GREY, 170), () => 0);
  enqueue(UNDER, unselected, paint.shape);
  enqueue(OVER, unselected, paint.shape);
  if (!state.field.codes) enqueue(SELECTED, () => DARK, () => RIM);
  enqueue(SELECTED, paint.ink, paint.shape);
  redraw();
}

const dotRadius = () => clamp(0.55 * ((canvas.clientWidth * canvas.clientHeight * view.zoom ** 1.5) / (n + nFitted)) ** 0.28, 0.7, 5);

// Points are stamped straight into the pixels: a path for each is too slow, and WebGL is slower still without a GPU.
function stampPoints(pixels, width, height, ratio, stride) {
  const projected = projection(), scale = projected.scale * ratio, left = projected.left * ratio + 0.5, top = projected.top * ratio + 0.5;
  const radius = ratio * dotRadius(), rim = radius + 1.2 * ratio, edge = Math.ceil(1.2 * rim);
  const stamps = [...SHAPES.map((_, shape) => stamp(shape, radius, width)), stamp(0, rim, width)];
  const { xs, ys, inks, shapes, count } = queue;
  let visible = 0, skipped = 0;
  for (let i = 0; i < count; i++) {
    const x = left + xs[i] * scale, y = top - ys[i] * scale;
    if (x < edge || y < edge || x >= width - edge || y >= height - edge) continue;
    if (shapes[i] !== RIM) visible++;
    if (i % stride) { skipped++; continue; }
    const centre = (y | 0) * width + (x | 0), ink = inks[i], { offsets, weights } = stamps[shapes[i]];
    for (let j = 0; j < offsets.length; j++) {
      const at = centre + offsets[j];
      pixels[at] = weights[j] === 256 ? ink : blend(pixels[at], ink, weights[j]);
    }
  }
  return { visible, skipped };
}

let image = null, inView = n, restTimer = 0;
function drawPoints(moving) {
  const ratio = devicePixelRatio, width = Math.round(canvas.clientWidth * ratio), height = Math.round(canvas.clientHeight * ratio);
  if (!width || !height) return;
  if (image?.width !== width || image.height !== height) {
    image = new ImageData(width, height);
    for (const target of [canvas, pointCanvas]) Object.assign(target, { width, height });
  }
  const stride = moving ? Math.ceil(inView / POINTS_WHILE_MOVING) || 1 : 1;
  const { visible, skipped } = stampPoints(new Int32Array(image.data.buffer).fill(WHITE), width, height, ratio, stride);
  pointCanvas.getContext("2d", { alpha: false }).putImageData(image, 0, 0);
  inView = visible;
  byId("status").textContent = `${whole(visible)} of ${counted(n + nFitted, "point")} in view`;
  clearTimeout(restTimer);
  if (skipped) restTimer = setTimeout(redraw, REST_MILLISECONDS);
}

// The largest classes go first, and a name that would cover another is left out.
function drawNames(pen, { x, y, width }) {
  const { field } = state, boxes = [];
  Object.assign(pen, { font: "600 13px system-ui, sans-serif", textAlign: "center", lineJoin: "round" });
  Object.assign(pen, { lineWidth: 4, strokeStyle: "#ffffffe0", fillStyle: toCss(DARK) });
  for (const [code, row] of Object.entries(field.anchors ?? {}).sort(([a], [b]) => field.sizes[b] - field.sizes[a])) {
    if (field.hidden[code] || x(row) < 0 || x(row) > width) continue;
    const text = shortened(field.names[code], 24), half = pen.measureText(text).width / 2 + 3;
    const box = { x: clamp(x(row), half, width - half), y: y(row) - 5, half };
    if (boxes.some((other) => Math.abs(other.x - box.x) < other.half + half && Math.abs(other.y - box.y) < 16)) continue;
    boxes.push(box);
    pen.strokeText(text, box.x, box.y);
    pen.fillText(text, box.x, box.y);
  }
}

function drawNeighbors(pen, { x, y }, row) {
  const others = neighborsOf(row), radius = Math.max(3.5, dotRadius() + 0.5);
  Object.assign(pen, { lineWidth: 1, strokeStyle: "#1c233099" });
  pen.beginPath();
  for (const other of others) pen.moveTo(x(row), y(row)), pen.lineTo(x(other), y(other));
  pen.stroke();
  for (const dot of [...others, row]) {
    Object.assign(pen, { lineWidth: dot === row ? 2.5 : 1.3, strokeStyle: toCss(DARK), fillStyle: toCss(state.paint.ink(dot)) });
    pen.beginPath();
    pen.arc(x(dot), y(dot), dot === row ? radius + 3 : radius, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }
}

function trace(pen, outline) {
  pen.beginPath();
  for (const [x, y] of outline) pen.lineTo(x, y);
  pen.closePath();
}

function drawOverlay() {
  const pen = canvas.getContext("2d"), projected = projection();
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, projected.width + 1, projected.height + 1);
  pointCanvas.style.opacity = state.pinned >= 0 && neighbors ? 0.55 : 1;
  drawNames(pen, projected);
  for (const row of new Set([state.pinned, state.hovered])) if (row >= 0) drawNeighbors(pen, projected, row);
  if (!state.outline) return;
  Object.assign(pen, { lineWidth: 1.5, strokeStyle: "#0b62a4", fillStyle: "#0b62a422" });
  trace(pen, state.outline);
  pen.fill();
  pen.stroke();
}

// Any number of requests make one frame.
let wanted = null;
function redraw({ moving = false, overlayOnly = false } = {}) {
  if (!wanted)
    requestAnimationFrame(() => {
      const frame = wanted;
      wanted = null;
      if (frame.points) drawPoints(frame.moving);
      drawOverlay();
    });
  wanted = { points: wanted?.points || !overlayOnly, moving: wanted?.moving || moving };
}

function rowAt(x, y) {
  const { scale, left, top } = projection(), mapX = (x - left) / scale, mapY = (top - y) / scale;
  let nearest = -1, best = (HOVER_PIXELS / scale) ** 2;
  for (let row = 0; row < n; row++) {
    const dx = points[2 * row] - mapX, dy = points[2 * row + 1] - mapY, distance = dx * dx + dy * dy;
    if (distance < best && state.paint.isShown(row)) (nearest = row), (best = distance);
  }
  return nearest;
}

// The outline is filled once, and each point looks up its pixel: the time does not grow with the outline's length.
function rowsWithin(outline) {
  const { x, y, width, height } = projection(), pen = element("canvas", { width, height }).getContext("2d");
  trace(pen, outline);
  pen.fill();
  const filled = pen.getImageData(0, 0, width, height).data;
  return rowsWhere((row) => {
    const column = Math.floor(x(row)), line = Math.floor(y(row));
    return column >= 0 && column < width && filled[4 * (line * width + column) + 3] > 127 && state.paint.isShown(row);
  });
}

// Painting the points.

const TILES = 32,
  FEW_POINTS = 100, // are never a crowd
  FEW_NEW = 500, // so many new points get a rim, to stand out from the fitted ones
  LEAST_OPACITY = 0.6;
const FRAME_MILLISECONDS = 14,
  REST_MILLISECONDS = 150,
  FEWEST_WHILE_MOVING = 40_000;

// Painted in random order, no class hides another by coming last. The seed is fixed, so the page always looks the same.
// The map is painted tile by tile, whose pixels stay in the processor's cache.
function paintingOrder() {
  const rows = allRows.slice(),
    order = new Uint32Array(rows.length),
    starts = new Uint32Array(TILES ** 2 + 1);
  for (let i = rows.length - 1, seed = 1; i > 0; i--) {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    const other = Math.floor((seed / 2 ** 32) * (i + 1)),
      row = rows[i];
    rows[i] = rows[other];
    rows[other] = row;
  }
  const along = (offset, length) => clamp(Math.floor(TILES * (offset / length + 0.5)) || 0, 0, TILES - 1);
  const tiles = allRows.map(
    (row) =>
      TILES * along(points[2 * row + 1] - extent.y, extent.height) + along(points[2 * row] - extent.x, extent.width),
  );
  tiles.forEach((tile) => starts[tile + 1]++);
  for (let tile = 1; tile < starts.length; tile++) starts[tile] += starts[tile - 1];
  rows.forEach((row) => {
    order[starts[tiles[row]]++] = row;
  });
  return order;
}
const shuffled = paintingOrder();

// The shown points in the order of painting, in flat arrays that a frame reads straight through.
const capacity = 2 * n + nFitted,
  RIM = SHAPES.length,
  FITTED_DOT = RIM + 1,
  FITTED_INK = blend(WHITE, GREY, 170);
const queue = {
  count: 0,
  xs: new Float32Array(capacity),
  ys: new Float32Array(capacity),
  inks: new Int32Array(capacity),
  shapes: new Uint8Array(capacity),
};

// A hidden class stays hidden in every colouring.
function findHidden() {
  const isHidden = state.isHidden.fill(0);
  for (const { codes, hidden } of allFields())
    if (hidden?.includes(1)) for (let row = 0; row < n; row++) isHidden[row] |= hidden[codes[row]];
}

function repaint() {
  findHidden();
  fillQueue(state.isHidden, state.group?.member);
  written = null;
  redraw();
}

// Around a selected group, classes turn pale. A paler number would read as a lower one, so there the group gets a rim.
function fillQueue(isHidden, selected) {
  const { ink, shape, rank } = (state.paint = paintOf(state.field)),
    standOut = !selected && nFitted > n && n <= FEW_NEW,
    member = standOut ? new Uint8Array(n).fill(1) : selected,
    hasRims = standOut || Boolean(member && !state.field.codes),
    isPale = Boolean(member && state.field.codes);
  const [HIDDEN, FITTED, OTHERS, RIMS, SELECTED] = [0, 1, 2, 2 + RANKS, 3 + RANKS];
  const layers = new Uint8Array(n + nFitted).fill(state.showsFitted ? FITTED : HIDDEN, n),
    starts = new Uint32Array(SELECTED + RANKS + 1);
  for (let row = 0; row < n; row++) if (!isHidden[row]) layers[row] = (member?.[row] ? SELECTED : OTHERS) + rank(row);
  for (let row = 0; row < layers.length; row++) {
    if (layers[row] !== HIDDEN) starts[layers[row] + 1]++;
    if (hasRims && layers[row] >= SELECTED) starts[RIMS + 1]++;
  }
  for (let layer = 1; layer < starts.length; layer++) starts[layer] += starts[layer - 1];
  queue.count = starts.at(-1);
  function enqueue(layer, row, rowInk, rowShape) {
    const at = starts[layer]++;
    queue.xs[at] = points[2 * row];
    queue.ys[at] = points[2 * row + 1];
    queue.inks[at] = rowInk;
    queue.shapes[at] = rowShape;
  }
  for (let i = 0; i < shuffled.length; i++) {
    const row = shuffled[i],
      layer = layers[row];
    if (layer === FITTED) enqueue(layer, row, FITTED_INK, FITTED_DOT);
    if (layer < OTHERS) continue;
    enqueue(layer, row, isPale && layer < SELECTED ? blend(WHITE, ink(row), 80) : ink(row), shape(row));
    if (hasRims && layer >= SELECTED) enqueue(RIMS, row, DARK, RIM);
  }
}

// The side of the square that a usual point has to itself, in map units. It is judged by its fifth nearest in a sample.
function usualSpacing() {
  const crowd = thinned(allRows, 10_000),
    reaches = Float64Array.from(thinned(crowd, 100), (row) => distance(row, nearestTo(row, crowd, 6).at(-1))).sort();
  return reaches[reaches.length >> 1] * Math.sqrt((Math.PI / 5) * (crowd.length / allRows.length));
}
const spacing = usualSpacing();

// The radius that suits so many points if they fill the window.
function roomyRadius(scale, count) {
  const area = canvas.clientWidth * canvas.clientHeight * (scale / fittingScale()) ** 1.5;
  return clamp(0.55 * (area / count) ** 0.28, 0.7, 5);
}

// Crowded points shrink to 60% of that. Where they still overlap they let each other through, but for a number's.
function crowdedRadius(scale) {
  const roomy = roomyRadius(scale, n + nFitted);
  return n + nFitted < FEW_POINTS ? roomy : clamp(0.55 * spacing * scale, Math.max(0.7, 0.6 * roomy), roomy);
}
function dotOpacity(scale) {
  if (!state.field.codes || nFitted || n < FEW_POINTS) return 1;
  const radius = crowdedRadius(scale),
    least = Math.max(LEAST_OPACITY, 0.8 / radius ** 2); // a dot of a pixel or so is faint already
  return clamp((spacing * scale) / (1.8 * radius), least, 1);
}

// New points go by their own number, or a few would be lost among the fitted ones.
const dotRadius = (scale) => (nFitted > n ? roomyRadius(scale, n) : crowdedRadius(scale));

// The radius of each shape in the queue.
function dotRadii(scale) {
  const radius = dotRadius(scale);
  return [...SHAPES.map(() => radius), radius + Math.min(0.5 * radius, 1.2), crowdedRadius(scale)];
}

// Points are stamped straight into the pixels: a path for each is too slow, and WebGL wants a GPU.
// The loop is a function of plain numbers and arrays, which the browser compiles once and well.
function stampQueue(pixels, width, height, scale, left, top, edge, stamps, stride) {
  const { xs, ys, inks, shapes, count } = queue;
  let visible = 0;
  for (let i = 0; i < count; i += stride) {
    const x = left + xs[i] * scale,
      y = top - ys[i] * scale;
    if (x < edge || y < edge || x >= width - edge || y >= height - edge) continue;
    if (shapes[i] !== RIM) visible++;
    const centre = (y | 0) * width + (x | 0),
      ink = inks[i],
      { offsets, weights } = stamps[shapes[i]];
    for (let j = 0; j < offsets.length; j++)
      pixels[centre + offsets[j]] = blend(pixels[centre + offsets[j]], ink, weights[j]);
  }
  return visible;
}

function stampPoints({ data: bytes, width, height }, { scale, left, top }, ratio, stride) {
  const radii = dotRadii(scale).map((radius) => ratio * radius),
    stamps = radii.map((radius, shape) => stamp(shape < RIM ? shape : 0, radius, width, dotOpacity(scale)));
  const pixels = new Int32Array(bytes.buffer).fill(WHITE);
  return stampQueue(
    pixels,
    width,
    height,
    scale * ratio,
    left * ratio + 0.5,
    top * ratio + 0.5,
    Math.ceil(1.2 * radii[RIM]),
    stamps,
    stride,
  );
}

// While the map moves, a machine too slow for all points paints every second or third, and the rest when it stops.
let image = null,
  movingStride = 1,
  restTimer = 0;
function drawPoints(moving) {
  const ratio = devicePixelRatio,
    width = Math.round(canvas.clientWidth * ratio),
    height = Math.round(canvas.clientHeight * ratio);
  if (!width || !height) return;
  if (image?.width !== width || image.height !== height) {
    image = new ImageData(width, height);
    for (const target of [canvas, pointCanvas]) Object.assign(target, { width, height });
  }
  const stride = moving ? movingStride : 1,
    start = performance.now(),
    inView = stampPoints(image, projection(), ratio, stride);
  const needed = Math.round((stride * (performance.now() - start)) / FRAME_MILLISECONDS);
  // Each change flickers, so within one movement the share only falls, until few points are left in view.
  movingStride = Math.max(1, Math.min(Math.max(needed, stride), Math.floor((stride * inView) / FEWEST_WHILE_MOVING)));
  pointCanvas.getContext("2d", { alpha: false }).putImageData(image, 0, 0);
  clearTimeout(restTimer);
  if (stride > 1) restTimer = setTimeout(redraw, REST_MILLISECONDS);
  else byId("status").textContent = `${whole(inView)} of ${counted(n + nFitted, "point")} in view`;
}

// What is written on the map, and where.

const MOST_WRITTEN = 100,
  WRITING_SAMPLE = 64, // to twice as many rows stand for a class
  CROWD_SAMPLE = 20_000,
  GATHERED = 0.7; // of the points at a class's centre must be its own
const LINE_HEIGHT = 16,
  BASELINE = 4.5, // below a line's middle
  COVERABLE = 0.04, // of a class's box may lie under its name at no cost
  CELL_PIXELS = 5,
  GAPS = [3, 14, 28, 48], // between a class and its name
  DIRECTIONS = [9, 3, 0, 6, 10, 8, 2, 4, 11, 7, 1, 5].map((hour) => (hour * Math.PI) / 6); // above goes first

// The shown rows in parts by a key, the largest first, each with its `size` and an even `sample`.
function partsBy(keyOf, isHidden) {
  const parts = new Map();
  for (let row = 0; row < n; row++) {
    if (isHidden[row]) continue;
    const key = keyOf(row),
      part = parts.get(key) ?? parts.set(key, { size: 0, stride: 1, sample: [] }).get(key);
    if (part.size++ % part.stride || part.sample.push(row) < 2 * WRITING_SAMPLE) continue;
    part.sample = part.sample.filter((_, at) => at % 2 === 0);
    part.stride *= 2;
  }
  return [...parts.values()].sort((a, b) => b.size - a.size);
}

// A name is written at each cluster that mostly has it, and in any case where it has the most rows.
function namedParts({ names, numbers }, isHidden) {
  const clusterOf = (row) => clusters?.codes[row] ?? 0,
    nameOf = (row) => (names ? rowName(row) : ""),
    keyOf = (row) => clusterOf(row) * namesField.names.length + (names ? namesField.codes[row] : 0),
    seen = new Set();
  const isFirst = (key) => !seen.has(key) && Boolean(seen.add(key));
  return partsBy(keyOf, isHidden).map((part) => {
    const [row] = part.sample,
      leadsCluster = isFirst(clusterOf(row)),
      name = isFirst(nameOf(row)) || leadsCluster ? nameOf(row) : "",
      number = leadsCluster && (numbers || !name) ? clusters?.numbers[clusterOf(row)] : undefined;
    return { ...part, text: [String(number ?? ""), name].filter(Boolean).join(" · ") };
  });
}

// A class that is mixed with others at its centre gets no name on the map.
function gatheredParts({ codes, names }, isHidden) {
  const shown = rowsWhere((row) => !isHidden[row]),
    parts = partsBy((row) => codes[row], isHidden).slice(0, MOST_WRITTEN),
    crowd = thinned(shown, CROWD_SAMPLE);
  return parts.map((part) => {
    const centre = centreOf(part.sample),
      around = nearestTo(centre, crowd, clamp(Math.round((part.size * crowd.length) / shown.length), 3, 15)),
      own = around.filter((row) => codes[row] === codes[centre]);
    return { ...part, text: names.length > 1 && own.length > GATHERED * around.length ? names[codes[centre]] : "" };
  });
}

// Each `text` with the `row` at its centre, and the `box` around the piece of its class that lies there.
function writings(isHidden) {
  const { field, writing } = state,
    isLabel = field.main && field.codes && field !== clusters && field !== namesField,
    chosen = writing ?? (isLabel && field.name && (clusters || !hasNames()) ? field : { names: true });
  if (!chosen.codes && !chosen.names && !chosen.numbers) return [];
  return (chosen.codes ? gatheredParts : namedParts)(chosen, isHidden)
    .filter(({ text }) => text)
    .slice(0, MOST_WRITTEN)
    .map(({ text, sample }) => {
      const row = centreOf(sample),
        usual = distance(row, nearestTo(row, sample, Math.ceil(0.6 * sample.length)).at(-1));
      return { text, row, box: boundsOf(sample.filter((other) => distance(row, other) <= 2.5 * usual)) };
    });
}

// The share of a name's place that has points. The cells move with the map, so that names keep still in a drag.
function inkFinder({ width, height, scale, left, top }) {
  const cell = (pixel, origin) => Math.floor((pixel - origin) / CELL_PIXELS) - Math.floor(-origin / CELL_PIXELS),
    [columns, lines] = [cell(width, left) + 1, cell(height, top) + 1],
    isInked = new Uint8Array(columns * lines),
    isInside = (column, line) => column >= 0 && column < columns && line >= 0 && line < lines;
  for (let at = 0; at < queue.count; at += Math.ceil(queue.count / CROWD_SAMPLE)) {
    const column = cell(left + queue.xs[at] * scale, left),
      line = cell(top - queue.ys[at] * scale, top);
    if (isInside(column, line)) isInked[line * columns + column] = 1;
  }
  return ({ x, y, half }) => {
    let inked = 0,
      all = 0;
    for (let line = cell(y - LINE_HEIGHT / 2 - 2, top); line <= cell(y + LINE_HEIGHT / 2 + 2, top); line++)
      for (let column = cell(x - half - 2, left); column <= cell(x + half + 2, left); column++, all++)
        if (isInside(column, line)) inked += isInked[line * columns + column];
    return inked / all;
  };
}

// The middle of each text: on a class that is large enough, or else beside it, where it covers the fewest points.
// A place's cost is in pixels of distance, to which covering the points, or the class itself, adds up to 150.
// One that might be taken for another class's has a `leader` to its own. In a figure, a text may leave the frame.
function placed(texts, projected, measure, isFigure = false) {
  const { width, height, scale, left, top, x, y } = projected,
    inkUnder = inkFinder(projected),
    gaps = isFigure ? [...GAPS, 72, 100, 140, 190, 250] : GAPS,
    taken = [];
  const overhang = ({ x: middle, y: line, half }) =>
    Math.max(0, half - middle, middle + half - width, Math.abs(line - height / 2) + LINE_HEIGHT / 2 - height / 2);
  const collides = (place) =>
    taken.some(
      (other) => Math.abs(other.x - place.x) < other.half + place.half && Math.abs(other.y - place.y) < LINE_HEIGHT,
    );
  const hidesAnother = (place, own) =>
    texts.some(({ row }) => row !== own && Math.abs(x(row) - place.x) < place.half && Math.abs(y(row) - place.y) < 10);
  for (const { text, row, box } of texts) {
    if (!projected.has(row)) continue;
    const half = measure(text) / 2 + 3,
      [across, down] = [box.width, box.height].map((side) => (side * scale) / 2 + dotRadius(scale)),
      covered = (half * LINE_HEIGHT) / (2 * across * down),
      isAlone = texts.every((other) => other.row === row || distance(row, other.row) * scale > across + down + 20);
    let best = { cost: Infinity };
    function consider(place, cost) {
      if (overhang(place)) cost += isFigure ? 0.2 * overhang(place) : Infinity;
      if (cost < best.cost && hidesAnother(place, row)) cost += 60;
      if (cost < best.cost && !collides(place)) best = { ...place, text, cost };
    }
    consider({ x: clamp(x(row), half, width - half), y: y(row), half }, clamp(400 * (covered - COVERABLE), 0, 150));
    for (const gap of gaps)
      for (const angle of gap < best.cost ? DIRECTIONS : []) {
        const [dx, dy] = [Math.cos(angle), Math.sin(angle)],
          at = (reach) => [left + box.x * scale + dx * (across + reach), top - box.y * scale + dy * (down + reach)],
          [nearX, nearY] = at(gap),
          place = { x: nearX + half * clamp(1.2 * dx, -1, 1), y: nearY + 8 * clamp(2 * dy, -1, 1), half },
          ink = inkUnder(place);
        if (gap > GAPS[0] || ink > 0.1 || !isAlone) place.leader = [nearX, nearY, x(row), y(row)];
        consider(place, gap + 140 * Math.sqrt(ink));
      }
    if (best.text) taken.push(best);
  }
  return taken;
}

function fillWritingMenu() {
  const choices = [
    ["what suits the colours", null],
    ...(clusters && (hasNames() || tree.names) ? [["numbers and names", { names: true, numbers: true }]] : []),
    ...(hasNames() || tree.names ? [["names", { names: true }]] : []),
    ...(clusters ? [["cluster numbers", { numbers: true }]] : []),
    ...fields.filter((field) => field.codes && field.name && field !== clusters).map((field) => [field.name, field]),
    ["nothing", {}],
  ];
  const menu = byId("write"),
    chosen = menu.value;
  menu.replaceChildren(...choices.map(([title]) => new Option(shortened(title, 60), title)));
  menu.selectedIndex = Math.max(0, choices.map(([title]) => title).indexOf(chosen));
  state.writing = choices[menu.selectedIndex][1];
  menu.onchange = () => {
    state.writing = choices[menu.selectedIndex][1];
    repaint();
  };
}

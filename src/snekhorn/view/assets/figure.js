// Figures, as SVG elements: their common parts, the map with its legend, and saving one.

const FONT = "Helvetica, Arial, sans-serif",
  SOFT = "#5b6575",
  LINE = "#dde1e8";
const PNG_SCALE = 3,
  MOST_PNG_PIXELS = 60e6,
  MOST_VECTOR_POINTS = 5000,
  FIGURE_CLASSES = 42,
  FIGURE_SIDE = 560, // of the map, on its longer side
  MARGIN = 14,
  KEY_LINE = 19;
const ruler = element("canvas").getContext("2d");

// XML may not hold control characters, nor half of a pair of surrogates.
const printable = (text) => text.replace(/\s+/g, " ").replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, "\ufffd");
const toHex = (ink) => `#${[0, 8, 16].map((shift) => ((ink >> shift) & 255).toString(16).padStart(2, "0")).join("")}`;
const tidy = (number) => Math.round(100 * number) / 100;

function svg(tag, attributes, children = []) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes))
    made.setAttribute(name, typeof value === "number" ? tidy(value) : value);
  for (const child of children) made.append(typeof child === "string" ? printable(child) : child);
  return made;
}

const label = (text, x, y, more = {}) => svg("text", { x, y, ...more }, [text]);
const hint = (text) => [svg("title", {}, [text])];

function widthOf(strings, font = "12px") {
  ruler.font = `${font} ${FONT}`;
  return Math.max(0, ...strings.map((text) => ruler.measureText(printable(text)).width));
}

function wrapped(text, width) {
  const lines = [];
  for (const word of text.split(" ").filter(Boolean))
    if (lines.length && widthOf([`${lines.at(-1)} ${word}`]) <= width) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  return lines;
}

function figure(width, height, title, children) {
  const look = { "font-family": FONT, "font-size": 12, fill: toHex(DARK), role: "img", "aria-label": printable(title) };
  const size = { width: Math.ceil(width), height: Math.ceil(height) };
  const ground = svg("rect", { ...size, fill: "#fff" });
  return svg("svg", { ...size, viewBox: `0 0 ${size.width} ${size.height}`, ...look }, [ground, ...children]);
}

// The corners of each of SHAPES but the circle, in radii.
const CORNERS = [
  null,
  [0, -1.2, 1.1, 1, -1.1, 1],
  [-0.85, -0.85, 0.85, -0.85, 0.85, 0.85, -0.85, 0.85],
  [0, -1.2, 1.2, 0, 0, 1.2, -1.2, 0],
  [0, 1.2, 1.1, -1, -1.1, -1],
];

function dot(x, y, radius, ink, shape = 0, children = []) {
  const corners = CORNERS[shape]?.map((offset, at) => tidy((at % 2 ? y : x) + radius * offset));
  const fill = toHex(ink);
  return corners
    ? svg("polygon", { points: corners.join(" "), fill }, children)
    : svg("circle", { cx: x, cy: y, r: radius, fill }, children);
}

// A legend is its `parts`, from the corner (0, 0), with its `width` and `height`.
const moved = (x, y, parts) => svg("g", { transform: `translate(${tidy(x)} ${tidy(y)})` }, parts);

function listKey(title, entries) {
  const parts = entries.flatMap(({ text, ink, shape }, at) => [
    dot(6, KEY_LINE * (at + 1) + 8, 5, ink, shape),
    label(text, 17, KEY_LINE * (at + 1) + 12),
  ]);
  const width = Math.max(17 + widthOf(entries.map(({ text }) => text)), widthOf([title], "bold 12px"));
  return {
    parts: [label(title, 0, 12, { "font-weight": "bold" }), ...parts],
    width,
    height: KEY_LINE * (entries.length + 1),
  };
}

// A figure's names are whole, unless they are longer than any that can be typed.
function classEntries(field, codes, sizes) {
  const names = toldApart(
    codes.map((code) => className(field, code)),
    NAME_LETTERS + 10,
  );
  return codes.map((code, at) => ({
    text: names[at] + (sizes ? ` (${whole(sizes[code])})` : ""),
    ink: classInk(field, code),
    shape: classShape(field, code),
  }));
}

function rampKey(title, stops, ends, meaning) {
  const width = 170,
    lines = wrapped(meaning ?? "", width);
  const colours = stops.map((colour, at) => svg("stop", { offset: at / (stops.length - 1), "stop-color": colour }));
  const parts = [
    label(title, 0, 12, { "font-weight": "bold" }),
    svg("linearGradient", { id: "ramp" }, colours),
    svg("rect", { y: 20, width, height: 10, fill: "url(#ramp)" }),
    label(ends[0], 0, 44),
    label(ends[1], width, 44, { "text-anchor": "end" }),
    ...lines.map((line, at) => label(line, 0, 64 + 15 * at, { fill: SOFT })),
  ];
  return { parts, width: Math.max(width, widthOf([title], "bold 12px")), height: 56 + 15 * lines.length };
}

const codesWith = (sizes) => [...sizes.keys()].filter((code) => sizes[code]);

// What a figure says if it lacks some points, with the classes that are hidden if they are few.
function subsetNote(isHidden) {
  const count = rowsWhere((row) => !isHidden[row]).length,
    left = allFields().flatMap((field) =>
      codesWith(field.hidden ?? []).map((code) => `${field.name} ${className(field, code)}`),
    );
  const without = left.length && left.length <= 3 ? `, without ${left.join(", ")}` : "";
  return count < n ? `A subset: ${whole(count)} of ${counted(n, "point")}${without}.` : "";
}

function mapKeys(isHidden) {
  const { field } = state,
    title = field === namesField ? "name" : field.name,
    keys = [],
    more = [];
  if (field.codes) {
    const sizes = shownSizes(field, isHidden),
      codes = codesWith(sizes),
      rest = codes.length - FIGURE_CLASSES;
    keys.push(listKey(title, classEntries(field, codes.slice(0, FIGURE_CLASSES), sizes)));
    if (rest > 0) more.push({ text: `and ${whole(rest)} more`, ink: WHITE });
  } else {
    const { stops, ends } = scaleOf(field);
    keys.push(rampKey(title, stops, ends, field.caption));
    if (field.values.some((value, row) => Number.isNaN(value) && !isHidden[row]))
      more.push({ text: "no value", ink: GREY, shape: 1 });
  }
  if (nFitted && state.showsFitted) more.push({ text: `fitted points (${whole(nFitted)})`, ink: FITTED_INK });
  if (more.length) keys.push(listKey("", more));
  const lines = wrapped(subsetNote(isHidden), Math.max(170, keys[0].width)),
    parts = lines.map((line, at) => label(line, 0, 20 + 15 * at, { fill: SOFT }));
  return lines.length ? [...keys, { parts, width: widthOf(lines), height: 10 + 15 * lines.length }] : keys;
}

// The legends go one under another, to the right of the drawing.
function withKeys(width, height, title, parts, keys) {
  let top = 14;
  const placed = keys.map((key) => moved(width + 14, (top += key.height) - key.height, key.parts));
  const keyWidth = keys.length ? 28 + Math.max(...keys.map((key) => key.width)) : 0;
  return figure(width + keyWidth, Math.max(height, top + 10), title, [...parts, ...placed]);
}

// Few points are shapes of their own, and many are one image.
function pointsFigure(projected) {
  const { width, height, scale, left, top } = projected;
  if (queue.count > MOST_VECTOR_POINTS) {
    const pixels = new ImageData(width * PNG_SCALE, height * PNG_SCALE),
      sheet = element("canvas", { width: pixels.width, height: pixels.height });
    stampPoints(pixels, projected, PNG_SCALE, 1);
    sheet.getContext("2d").putImageData(pixels, 0, 0);
    const picture = svg("image", { width, height });
    picture.setAttributeNS("http://www.w3.org/1999/xlink", "xlink:href", sheet.toDataURL());
    return picture;
  }
  const radii = dotRadii(scale),
    dots = [];
  for (let at = 0; at < queue.count; at++) {
    const x = left + queue.xs[at] * scale,
      y = top - queue.ys[at] * scale;
    if (x >= 0 && y >= 0 && x <= width && y <= height)
      dots.push(dot(x, y, radii[queue.shapes[at]], queue.inks[at], queue.shapes[at]));
  }
  return svg("g", { id: "dots", "fill-opacity": dotOpacity(scale) }, dots);
}

// A frame that these rows fill.
function frameAround(rows) {
  const box = rows.length ? boundsOf(rows) : extent,
    scale = FIGURE_SIDE / (Math.max(box.width, box.height) || 1),
    [width, height] = [box.width, box.height].map((side) => Math.ceil(side * scale) + 2 * MARGIN);
  return projection(width, height, scale, box);
}

// Each name has a white edge under it, as a text of its own, since not every program knows `paint-order`.
function namesFigure(names) {
  const look = { "font-size": 13, "font-weight": "bold", "text-anchor": "middle" },
    edge = { fill: "#fff", stroke: "#fff", "stroke-width": 4, "stroke-linejoin": "round", opacity: 0.88 },
    texts = () => names.map(({ text, x, y }) => label(text, x, y + BASELINE)),
    d = names.map(({ leader }) => (leader ? `M${leader.map(tidy).join(" ")}` : "")).join("");
  return [
    ...(d ? [svg("path", { d, fill: "none", stroke: SOFT, "stroke-width": 0.8 })] : []),
    svg("g", { ...look, ...edge }, texts()),
    svg("g", { id: "written", ...look }, texts()),
  ];
}

// The points in view, without the selection, cropped to them and their names.
function mapFigure() {
  const { has } = projection(),
    isHidden = state.isHidden.map((hidden, row) => hidden || !has(row)),
    projected = frameAround(allRows.filter((row) => (row < n ? !isHidden[row] : state.showsFitted && has(row))));
  fillQueue(isHidden);
  const names = placed(writings(isHidden), projected, (text) => widthOf([text], "bold 13px"), true),
    drawing = [pointsFigure(projected), ...namesFigure(names)];
  repaint();
  const xs = [0, projected.width, ...names.flatMap(({ x, half }) => [x - half - 6, x + half + 6])],
    ys = [0, projected.height, ...names.flatMap(({ y }) => [y - LINE_HEIGHT, y + LINE_HEIGHT])],
    [left, top] = [xs, ys].map((ends) => Math.floor(Math.min(...ends))),
    parts = [moved(-left, -top, drawing)];
  return withKeys(Math.max(...xs) - left, Math.max(...ys) - top, data.title, parts, mapKeys(isHidden));
}

async function saveFigure(kind) {
  const drawn = state.tab === "map" ? mapFigure() : await chartFigure(),
    name = `${state.tab}.${kind}`,
    text = new XMLSerializer().serializeToString(drawn);
  if (kind === "svg") return saveFile(name, new Blob([text], { type: "image/svg+xml" }));
  // From a data address, and not a blob's, the image may be read back in a frame that has no origin.
  const picture = element("img", { src: `data:image/svg+xml,${encodeURIComponent(text)}` });
  await picture.decode();
  const [width, height] = ["width", "height"].map((side) => Number(drawn.getAttribute(side))),
    scale = Math.min(PNG_SCALE, Math.sqrt(MOST_PNG_PIXELS / (width * height)));
  const sheet = element("canvas", { width: width * scale, height: height * scale });
  sheet.getContext("2d").drawImage(picture, 0, 0, sheet.width, sheet.height);
  saveFile(name, await new Promise((resolve) => sheet.toBlob(resolve)));
}

// Colours and shapes. An ink is a colour as one opaque pixel of an ImageData: red in the lowest byte.

const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const toInk = ([red, green, blue]) => (255 << 24) | (blue << 16) | (green << 8) | red;
const toCss = (ink) => `rgb(${ink & 255} ${(ink >> 8) & 255} ${(ink >> 16) & 255})`;
const isDark = (ink) => 0.3 * (ink & 255) + 0.6 * ((ink >> 8) & 255) + 0.1 * ((ink >> 16) & 255) < 130;
const CLASS_INKS = data.style.classes.map((hex) => toInk(channels(hex))),
  GREY = toInk(channels(data.style.grey));
const WHITE = toInk([255, 255, 255]),
  DARK = toInk(channels("#1c2330"));

// `over` laid on `under` with a weight out of 256. Red and blue are mixed in one product.
function blend(under, over, weight) {
  const redBlue = (Math.imul(over & 0xff00ff, weight) + Math.imul(under & 0xff00ff, 256 - weight)) >> 8;
  const green = (Math.imul(over & 0xff00, weight) + Math.imul(under & 0xff00, 256 - weight)) >> 8;
  return (255 << 24) | (redBlue & 0xff00ff) | (green & 0xff00);
}

// Shapes tell apart the classes for which the colours run out.
const SHAPES = [
  (x, y, r) => x * x + y * y <= r * r,
  (x, y, r) => y <= r && Math.abs(x) <= (y + 1.2 * r) / 2,
  (x, y, r) => Math.max(Math.abs(x), Math.abs(y)) <= 0.85 * r,
  (x, y, r) => Math.abs(x) + Math.abs(y) <= 1.2 * r,
  (x, y, r) => y >= -r && Math.abs(x) <= (1.2 * r - y) / 2,
];

// The pixels that a shape covers, as offsets in an image of that width, and how much of each, out of 256.
function stamp(shape, radius, width, opacity = 1) {
  const reach = Math.ceil(1.2 * radius),
    offsets = [],
    weights = [],
    samples = [-0.375, -0.125, 0.125, 0.375];
  for (let y = -reach; y <= reach; y++)
    for (let x = -reach; x <= reach; x++) {
      let weight = 0;
      for (const dy of samples) for (const dx of samples) weight += 16 * SHAPES[shape](x + dx, y + dy, radius);
      if (weight <= 32) continue;
      offsets.push(y * width + x);
      weights.push(opacity * weight);
    }
  return { offsets: Int32Array.from(offsets), weights: Int32Array.from(weights) };
}

// A cluster's look goes by its number, which it keeps while others split and merge.
const lookOf = (field, code) => (field.names[code] ? (field.numbers?.[code] ?? code) : 0);
const classInk = (field, code) => (field.names[code] ? CLASS_INKS[lookOf(field, code) % CLASS_INKS.length] : GREY);
const classShape = (field, code) => Math.floor(lookOf(field, code) / CLASS_INKS.length) % SHAPES.length;
const classSwatch = (field, code) => swatch(classInk(field, code), classShape(field, code));

function swatch(ink, shape = 0) {
  const canvas = element("canvas", { className: "swatch", width: 27, height: 27 }),
    image = new ImageData(27, 27);
  const pixels = new Uint32Array(image.data.buffer),
    { offsets, weights } = stamp(shape, shape ? 10.5 : 12, 27);
  offsets.forEach((offset, i) => {
    pixels[13 * 27 + 13 + offset] = (ink & 0xffffff) | ((weights[i] - 1) << 24);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function inksAlong(stops) {
  const stopInks = stops.map((hex) => toInk(channels(hex)));
  return Int32Array.from({ length: 256 }, (_, level) => {
    const place = (level / 256) * (stops.length - 1),
      stop = Math.floor(place);
    return blend(stopInks[stop], stopInks[stop + 1], Math.round(256 * (place - stop)));
  });
}

// The colour scale of a field of numbers. Its ends leave out the outer 1%, so that outliers do not flatten it.
function scaleOf(field) {
  if (field.scale) return field.scale;
  const stops = data.style[field.isShare ? "shares" : "values"];
  const sorted = field.values.filter(Number.isFinite).sort(),
    tail = Math.floor(sorted.length / 100);
  const least = sorted[0] ?? 0,
    most = sorted.at(-1) ?? 0;
  let [low, high] = field.isShare ? [0, 1] : [sorted[tail], sorted.at(-1 - tail)];
  if (!(high > low)) [low, high] = [least, most];
  const level = (value) => clamp(Math.floor((256 * (value - low)) / (high - low || 1)), 0, 255);
  const digits = clamp(2 + Math.ceil(Math.log10(Math.abs(high) / (high - low) || 1)), 3, 7); // enough to tell the ends apart
  const ends = [(least < low ? "≤ " : "") + decimal(low, digits), (most > high ? "≥ " : "") + decimal(high, digits)];
  return (field.scale = { stops, inks: inksAlong(stops), low, high, ends, level, sorted });
}

// How a field paints each row. A higher `rank` lies on top: high values over low ones, and any over none.
const RANKS = 18;
function paintOf(field) {
  if (field.codes) {
    const inks = Int32Array.from(field.names, (_, code) => classInk(field, code)),
      shapes = Uint8Array.from(field.names, (_, code) => classShape(field, code)),
      { codes } = field;
    return {
      ink: (row) => inks[codes[row]],
      shape: (row) => shapes[codes[row]],
      rank: (row) => (inks[codes[row]] === GREY ? 0 : 1),
    };
  }
  const { inks, level } = scaleOf(field),
    { values, isShare } = field;
  return {
    ink: (row) => (Number.isNaN(values[row]) ? GREY : inks[level(values[row])]),
    shape: (row) => (Number.isNaN(values[row]) ? 1 : 0),
    rank: (row) => (Number.isNaN(values[row]) ? 0 : isShare ? 1 : 1 + ((level(values[row]) + 15) >> 4)),
  };
}

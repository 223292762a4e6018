// The page's data, as _packing.py packed them. The scripts in this folder are joined into one module.

const byId = (id) => document.getElementById(id);
addEventListener("error", (event) => {
  byId("status").textContent = `This page failed: ${event.message}`;
});

// Strings are only ever appended as text nodes, so nothing of the user's is read as markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child != null));
  return made;
}

const whole = (value) => value.toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const percent = (share) =>
  share > 0 && share < 0.01 ? "<1%" : share > 0.99 && share < 1 ? ">99%" : `${Math.round(100 * share)}%`;
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

// The middle goes, since long names mostly differ at one of their ends.
function shortened(text, length) {
  if (text.length <= length) return text;
  const letters = [...text],
    tail = Math.floor(0.4 * length);
  return letters.length <= length
    ? text
    : `${letters.slice(0, length - tail - 1).join("")}…${letters.slice(-tail).join("")}`;
}

// Shortened names. Those that would look alike stay whole.
function toldApart(names, length) {
  const short = names.map((name) => shortened(name, length));
  return short.map((text, at) => (short.indexOf(text) === short.lastIndexOf(text) ? text : names[at]));
}

// Fill a part of the page anew, and leave the keyboard on the control of the same name.
function refill(parent, ...children) {
  const name = parent.contains(document.activeElement) && document.activeElement.name;
  parent.replaceChildren(...children.filter((child) => child != null));
  if (name) [...parent.querySelectorAll("[name]")].find((control) => control.name === name)?.focus();
}

// A number as the file had it. One of single precision loses the long tail that double precision would give it.
function exactly(value) {
  if (Math.fround(value) === value && !Number.isInteger(value) && Number(value.toPrecision(12)) !== value)
    for (let digits = 1; digits < 10; digits++)
      if (Math.fround(value.toPrecision(digits)) === value) return String(Number(value.toPrecision(digits)));
  return String(value);
}

function decimal(value, digits = 3) {
  if (Number.isNaN(value)) return "(none)";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e16)) return value.toExponential(digits - 1);
  return size >= 10 ** digits ? value.toFixed(0) : String(Number(value.toPrecision(digits)));
}

function fromBase64(text) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
  const letters = atob(text),
    bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

async function unpack(packed) {
  if (!packed?.bytes) return packed ?? null;
  const inflated = new Response(
    new Response(fromBase64(packed.bytes)).body.pipeThrough(new DecompressionStream("deflate")),
  );
  if (packed.type === "json") return inflated.json();
  const Type = { u1: Uint8Array, u4: Uint32Array, f4: Float32Array, f8: Float64Array }[packed.type];
  const planes = new Uint8Array(await inflated.arrayBuffer()),
    width = Type.BYTES_PER_ELEMENT;
  if (width === 1) return planes;
  const bytes = new Uint8Array(planes.length),
    count = planes.length / width;
  for (let plane = 0; plane < width; plane++)
    for (let i = 0; i < count; i++) bytes[i * width + plane] = planes[plane * count + i];
  const numbers = new Type(bytes.buffer);
  return packed.divisor ? new Float64Array(numbers).map((number) => number / packed.divisor) : numbers;
}

// The page as it came, to save a copy of. A copy has the user's work in it.
const untouched = document.documentElement.cloneNode(true),
  data = { ...JSON.parse(byId("data").textContent), ...JSON.parse(byId("work").textContent) },
  n = data.n;
byId("data").remove();

function setClasses(field, codes, names) {
  const sizes = new Uint32Array(names.length);
  for (let row = 0; row < n; row++) sizes[codes[row]]++;
  return Object.assign(field, { codes, names, sizes, hidden: new Uint8Array(names.length) });
}

// A field is something to colour by: classes, with `codes` and `names`, or numbers, with `values`.
async function unpackField(field) {
  if (field.markers) field.markers.numbers = await unpack(field.markers.numbers);
  if (field.written) await unpackField(field.written);
  if (field.values) field.values = await unpack(field.values);
  else if (field.tree) field.tree.leaves = await unpack(field.tree.leaves);
  else setClasses(field, await unpack(field.codes), await unpack(field.names));
  return field;
}

// `points` holds x and y in turn: of the n rows, and then of the fitted points that lie under them, if any.
const [points, ids, kept, texts, neighbors, ...fields] = await Promise.all([
  ...[data.points, data.ids, data.kept, data.texts?.cells, data.neighbors].map(unpack),
  ...data.fields.map(unpackField),
]);
const givenNames = data.names && (await unpackField(data.names));
const nFitted = points.length / 2 - n,
  nNeighbors = neighbors ? neighbors.length / n : 0;
const mainFields = fields.filter((field) => field.main && field.name);
const flags = fields.find((field) => field.isFlags),
  isFlagged = (row) => Boolean(flags?.names[flags.codes[row]]);

const rowNumber = (row) => (kept ? kept[row] : row) + 1;
const idOf = (row) => (ids && data.idName !== "row" ? ids[row] : `row ${ids ? ids[row] : rowNumber(row)}`);
const neighborsOf = (row) => (neighbors ? [...neighbors.subarray(row * nNeighbors, (row + 1) * nNeighbors)] : []);
const className = (field, code) => field.names[code] || (field.blank ?? "(no label)");

function valueText(field, row) {
  if (field.codes) return className(field, field.codes[row]);
  if (field.written) return field.written.names[field.written.codes[row]] || "(none)";
  if (field.textOf) return field.textOf(row);
  if (Number.isNaN(field.values[row])) return "(none)";
  return field.main ? field.values[row].toFixed(2) : exactly(field.values[row]);
}

function rowsWhere(test) {
  const rows = new Uint32Array(n);
  let count = 0;
  for (let row = 0; row < n; row++) if (test(row)) rows[count++] = row;
  return rows.slice(0, count);
}

const rowsOf = ({ codes }, code) => rowsWhere((row) => codes[row] === code);

// At most so many of the rows, evenly.
function thinned(rows, most) {
  const stride = Math.ceil(rows.length / most);
  return rows.filter((_, at) => at % stride === 0);
}

const byCount = (a, b) => b[1] - a[1];

// Each key of these rows with its count, the most frequent first.
function tally(rows, keyOf) {
  const counts = new Map();
  for (const row of rows) counts.set(keyOf(row), (counts.get(keyOf(row)) ?? 0) + 1);
  return [...counts].sort(byCount);
}

// For each class of one field, the count of each code of another among its rows.
function crosstab(field, by, isHidden) {
  const lines = Array.from(field.sizes, () => new Map());
  for (let row = 0; row < n; row++) {
    const line = lines[field.codes[row]];
    if (!isHidden?.[row]) line.set(by.codes[row], (line.get(by.codes[row]) ?? 0) + 1);
  }
  return lines;
}

function shownSizes({ codes, names }, isHidden) {
  const sizes = new Uint32Array(names.length);
  for (let row = 0; row < n; row++) if (!isHidden[row]) sizes[codes[row]]++;
  return sizes;
}

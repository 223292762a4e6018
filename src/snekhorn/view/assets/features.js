// The features, as _page_features.py packed them. A feature's index is its place in `featureNames`.

const [featureNames, featureColumns, imputedCells, rowFactors] = await Promise.all(
  [data.features?.names ?? [], data.features?.columns, data.features?.imputed, data.features?.factors].map(unpack),
);
// The page holds the values of these first ones. The further names are of markers that did not fit.
const featurePlaces = (data.features?.blocks ?? []).flatMap((block) =>
  Array.from({ length: block.count }, (_, slot) => ({ block, slot })),
);
const isHeld = (index) => index < featurePlaces.length;
const shareFeatures = new Set(data.features?.shares);
const CODES = 256;
// What a figure says of the features' scale.
const featuresCaption = data.features?.areCounts
  ? "Log-normalised counts"
  : (data.features?.scale ?? "").replace(/^./, (letter) => letter.toUpperCase());

async function unpackStore(store) {
  const parts = await Promise.all([store.plain, store.codes, store.tables, store.far, store.farValues].map(unpack));
  const [plain, codes, tables, far, farValues] = parts;
  return { plain, codes, tables, far, farValues, rounded: store.rounded, isSingle: Boolean(store.plain?.rounded) };
}

// Either `plain` numbers, or `codes` into a `table`, where the `far` rows keep their own values.
function storeOf({ plain, codes, tables, far, farValues, rounded, isSingle }, slot) {
  const part = (array, length) => array?.subarray(slot * length, (slot + 1) * length);
  if (plain) return { plain: part(plain, n), isRounded: false, isSingle };
  const own = new Map();
  far.forEach((cell, at) => Math.floor(cell / n) === slot && own.set(cell % n, farValues[at]));
  return { codes: part(codes, n), table: part(tables, CODES), far: own, isRounded: Boolean(rounded[slot]) };
}

// A feature's `values` in the file's units, and its `levels`, which are ranked and coloured.
async function storedFeature(index) {
  const { block, slot } = featurePlaces[index];
  block.unpacked ??= Promise.all([block.values, block.levels].filter(Boolean).map(unpackStore));
  const [values, levels] = (await block.unpacked).map((store) => storeOf(store, slot));
  if (block.isNormalized) return { values, levels: { counts: values } };
  if (levels) levels.codes ??= values.codes;
  return { values, levels: levels ?? values };
}

function decoded({ plain, counts, codes, table, far }) {
  if (counts) return decoded(counts).map((count, row) => count && Math.log1p(count * rowFactors[row]));
  if (plain) return plain;
  const numbers = new Float64Array(n);
  for (let row = 0; row < n; row++) numbers[row] = table[codes[row]];
  for (const [row, value] of far) numbers[row] = value;
  return numbers;
}

async function featureField(index) {
  const { values, levels } = await storedFeature(index),
    own = decoded(values);
  function textOf(row) {
    const isRough = values.isRounded && own[row] !== 0 && !values.far.has(row);
    let text = isRough ? `≈ ${decimal(own[row])}` : values.isSingle ? `≈ ${decimal(own[row], 6)}` : exactly(own[row]);
    if (shareFeatures.has(index)) text = own[row] ? "yes" : "no";
    return imputedCells?.includes(index * n + row) ? `empty in the file; imputed as ${decimal(own[row])}` : text;
  }
  const meaning = data.features.scale && `Not the file's units: ${data.features.scale}`;
  return {
    name: featureNames[index],
    values: levels === values ? own : decoded(levels),
    feature: index,
    textOf,
    meaning,
    caption: featuresCaption,
  };
}

function featuresLeftOut() {
  const { total = 0, constant = 0 } = data.features ?? {},
    held = featurePlaces.length;
  if (held === total) return "";
  if (held + constant >= total) return `Left out for having one value only: ${counted(total - held, "feature")}.`;
  return `To stay small, this page holds ${whole(held)} of the ${whole(total)} features: those that mark a class, then the most varied.`;
}

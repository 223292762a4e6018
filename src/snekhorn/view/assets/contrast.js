// Which features set a group apart, by the AUC of the table of markers: { index, auc, inside, outside }, best first.

const INSIDE = 1,
  OUTSIDE = 2,
  UBIQUITY = 0.8; // as in metrics/_markers.py

// A class's markers against the rest, which were computed from all the features as they are; or undefined.
function knownMarkers(field, code) {
  const { groups, numbers } = field?.markers ?? {},
    at = groups?.indexOf(field.nodes?.[code] ?? code) ?? -1;
  if (at < 0) return undefined;
  const count = numbers.length / 4 / groups.length;
  return Array.from({ length: count }, (_, rank) => {
    const [index, auc, inside, outside] = numbers.subarray(4 * (at * count + rank));
    return { index, auc, inside, outside };
  });
}

const higherOf = (found) => found.filter(({ auc }) => auc >= 0.5 + data.contrast.weakest);
const lowerOf = (found) => found.filter(({ auc }) => auc <= 0.5 - data.contrast.weakest).reverse();

// The AUC of the two sides and their means, from how often each has each code.
function codedSummary({ codes, table, far }, sides, sizes) {
  const counts = new Uint32Array(3 * CODES),
    sums = [0, 0, 0];
  for (let row = 0; row < n; row++) counts[sides[row] * CODES + codes[row]]++;
  let below = 0,
    wins = 0;
  for (const code of [...table.keys()].sort((a, b) => table[a] - table[b])) {
    const inside = counts[INSIDE * CODES + code],
      outside = counts[OUTSIDE * CODES + code];
    wins += inside * (below + outside / 2);
    below += outside;
    sums[INSIDE] += inside * table[code];
    sums[OUTSIDE] += outside * table[code];
  }
  for (const [row, value] of far) sums[sides[row]] += value - table[codes[row]];
  return summaryOf(wins, sums[INSIDE], sums[OUTSIDE], sizes);
}

// The pairs in which the inside is higher, where a tie counts half.
function winsOf(inside, outside) {
  let below = 0,
    notAbove = 0,
    wins = 0;
  outside.sort();
  for (const value of inside.sort()) {
    while (below < outside.length && outside[below] < value) below++;
    while (notAbove < outside.length && outside[notAbove] <= value) notAbove++;
    wins += (below + notAbove) / 2;
  }
  return wins;
}

function plainSummary({ plain }, sides, sizes) {
  const [inside, outside] = [INSIDE, OUTSIDE].map((side) => plain.filter((_, row) => sides[row] === side));
  const sum = (numbers) => numbers.reduce((total, value) => total + value, 0);
  return summaryOf(winsOf(inside, outside), sum(inside), sum(outside), sizes);
}

// The same of normalised counts. Most are zeros, which need no sorting, and a logarithm changes no rank.
let scaledCounts;
function normalizedSummary({ counts: { codes, table, far } }, sides, sizes) {
  const lists = (scaledCounts ??= sizes.map(() => new Float32Array(n))),
    lengths = [0, 0, 0];
  for (let row = 0; row < n; row++)
    if (codes[row])
      lists[sides[row]][lengths[sides[row]]++] = ((far.size && far.get(row)) || table[codes[row]]) * rowFactors[row];
  const [inside, outside] = [INSIDE, OUTSIDE].map((side) => lists[side].subarray(0, lengths[side]));
  const overZeros = ((sizes[OUTSIDE] - outside.length) * (sizes[INSIDE] + inside.length)) / 2;
  const logged = (numbers) => numbers.reduce((total, value) => total + Math.log1p(value), 0);
  return summaryOf(winsOf(inside, outside) + overZeros, logged(inside), logged(outside), sizes);
}

const summaryOf = (wins, inside, outside, sizes) => ({
  auc: wins / (sizes[INSIDE] * sizes[OUTSIDE]),
  inside: inside / sizes[INSIDE],
  outside: outside / sizes[OUTSIDE],
});

// The share of each side in which a feature is not zero.
function detectedShares({ plain, codes }, sides, sizes) {
  const numbers = plain ?? codes,
    counts = [0, 0, 0];
  for (let row = 0; row < n; row++) if (numbers[row]) counts[sides[row]]++;
  return counts.map((count, side) => count / sizes[side]);
}

// What features rank by: `specific_aucs` of metrics/_markers.py, less 0.5.
function specificity({ auc, inside, outside }, values, sides, sizes) {
  const { logarithm } = data.contrast,
    excess = auc - 0.5;
  if (!logarithm) return excess;
  const unlogged = (mean) => Math.expm1(mean) + 1 / (sizes[INSIDE] + sizes[OUTSIDE]),
    fold = logarithm === "log2" ? inside - outside : Math.log2(unlogged(inside) / unlogged(outside)),
    detected = logarithm === "log1p" ? detectedShares(values, sides, sizes)[excess < 0 ? INSIDE : OUTSIDE] : 0;
  return excess * (1 - 2 ** -Math.max(0, fold * Math.sign(excess) || 0)) * (1 - UBIQUITY * detected);
}

// `rows` against `others`, less those that are in both, or else against the rest. Null once `isWanted` says no.
async function contrast(rows, others, isWanted) {
  const sides = new Uint8Array(n).fill(others ? 0 : OUTSIDE),
    sizes = [0, 0, 0],
    found = [];
  for (const row of others ?? []) sides[row] = OUTSIDE;
  for (const row of rows) sides[row] = INSIDE;
  for (const side of sides) sizes[side]++;
  const summary = (store) =>
    (store.plain ? plainSummary : store.counts ? normalizedSummary : codedSummary)(store, sides, sizes);
  let rested = performance.now();
  for (let index = 0; index < featurePlaces.length && sizes[OUTSIDE]; index++) {
    if (performance.now() - rested > 30) {
      // the map must keep moving meanwhile
      await new Promise((resolve) => setTimeout(resolve));
      rested = performance.now();
    }
    const { values, levels } = await storedFeature(index);
    if (!isWanted()) return null;
    const ofLevels = summary(levels),
      { inside, outside } = levels === values || data.features.areCounts ? ofLevels : summary(values);
    const marker = { index, auc: ofLevels.auc, inside, outside, isRounded: values.isRounded };
    found.push({ ...marker, score: specificity(marker, values, sides, sizes) });
  }
  return found.sort((a, b) => b.score - a.score || featureColumns[a.index] - featureColumns[b.index]);
}

// Which features set a group apart from the other points, by the score of _contrast.py.

const featureTotals = [];

// Sums of values and of squares, over `rows` or over all. They count from the first value, to keep their digits.
function moments(stored, rows) {
  const origin = stored[0],
    count = (rows ?? stored).length;
  let sum = 0,
    squares = 0;
  for (let i = 0; i < count; i++) {
    const value = stored[rows ? rows[i] : i] - origin;
    sum += value;
    squares += value * value;
  }
  return { sum, squares };
}

function spread(sum, squares, count) {
  const mean = sum / count;
  return { mean, variance: Math.max(0, squares / count - mean * mean) };
}

// The features that differ, the highest score first; or null once `isWanted` says no.
async function contrast(rows, isWanted) {
  const found = [];
  let rested = performance.now();
  for (let index = 0; index < featurePlaces.length; index++) {
    if (performance.now() - rested > 30) {
      // the map must keep moving meanwhile
      await new Promise((resolve) => setTimeout(resolve));
      rested = performance.now();
    }
    const { stored, low, step } = await storedFeature(index);
    if (!isWanted()) return null;
    const all = (featureTotals[index] ??= moments(stored, null)),
      own = moments(stored, rows);
    const inside = spread(own.sum, own.squares, rows.length);
    const outside = spread(all.sum - own.sum, all.squares - own.squares, n - rows.length);
    const floor = data.contrast.leastVariance * spread(all.sum, all.squares, n).variance;
    const score = (inside.mean - outside.mean) / Math.sqrt(Math.max((inside.variance + outside.variance) / 2, floor));
    const inUnits = ({ mean }) => low + step * (stored[0] + mean);
    if (Math.abs(score) >= data.contrast.weakest)
      found.push({ index, score, inside: inUnits(inside), outside: inUnits(outside) });
  }
  return found.sort((a, b) => b.score - a.score);
}

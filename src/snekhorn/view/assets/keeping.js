// Keeping the user's names and level: in the browser, and in a copy of the page.

// A copy has a key of its own, so that it neither shows nor changes the names that its reader gave to the original.
const storageKey = (part) => `snekhorn ${part} ${data.key}`;
let isKept = true,
  storedNames = null; // as this tab last read or wrote them

// The storage throws in a notebook's frame, and when it is full or switched off.
function stored(key) {
  try {
    return localStorage.getItem(key);
  } catch {
    return null;
  }
}

function store(key, text) {
  try {
    localStorage.setItem(key, text);
    return true;
  } catch {
    return false;
  }
}

// In this order the rows of a leaf are together, so that a cluster's name takes a few letters however large it is.
function rowsByLeaf() {
  const lists = Array.from({ length: NO_NODE + 1 }, () => []);
  for (let row = 0; row < n; row++) lists[tree.leaves[row] ?? 0].push(row);
  return lists.flat();
}
let keptOrder;
const FIRST_LETTER = 65; // above the digits

// Each run of rows with one name is that name's letter, and its length if that is over 1.
function packedNames() {
  const { names, codes } = namesField,
    order = (keptOrder ??= rowsByLeaf());
  let runs = "";
  for (let start = 0, end = 1; start < n; end++) {
    if (codes[order[end]] === codes[order[start]]) continue;
    runs += String.fromCharCode(FIRST_LETTER + codes[order[start]]) + (end - start > 1 ? end - start : "");
    start = end;
  }
  return JSON.stringify({ names, runs });
}

function unpackedNames(text) {
  const { names, runs } = JSON.parse(text),
    order = (keptOrder ??= rowsByLeaf()),
    ofRows = Array(n).fill("");
  let at = 0;
  for (const [, letter, length] of runs.matchAll(/(\D)(\d*)/g))
    for (const end = at + Number(length || 1); at < end; at++)
      ofRows[order[at]] = names[letter.charCodeAt() - FIRST_LETTER];
  return ofRows;
}

// Names are written only when they are edited, and apart from the level, so no other click can harm another tab's.
function keepNames() {
  const text = packedNames();
  if ((isKept = store(storageKey("names"), text))) storedNames = text;
}

const keepLevel = () => store(storageKey("level"), JSON.stringify([...state.cut]));

// Take the browser's names if they are new to this tab, and tell whether they were.
function fetchNames() {
  const text = stored(storageKey("names"));
  if (!text || text === storedNames) return false;
  state.names = unpackedNames((storedNames = text));
  return true;
}

// Earlier pages kept names of the tree's nodes, and over them those of groups with a bit for each row, six to a letter.
function olderNames({ cut, given, groups }) {
  const nameOf = new Map(given),
    nodes = new Map(cut);
  const ofLeaves = Array.from({ length: tree.nLeaves }, (_, leaf) => {
    const named = lineOf(leaf).filter((node) => nameOf.has(node)),
      cluster = lineOf(leaf).find((node) => nodes.has(node));
    return nameOf.get(named.find((node) => node >= cluster) ?? named.at(-1));
  });
  const has = (letters, row) => (letters.charCodeAt(Math.floor(row / 6)) >> (row % 6)) & 1;
  return (row) => groups.findLast(([, letters]) => has(letters, row))?.[0] ?? ofLeaves[tree.leaves[row]] ?? "";
}

// What the browser has kept goes before what came in the file.
function restoreWork() {
  const older = JSON.parse(stored(`snekhorn ${data.key}`)),
    nameOf = older ? olderNames(older) : (row) => givenNames?.names[givenNames.codes[row]] ?? "";
  state.cut = new Map(JSON.parse(stored(storageKey("level"))) ?? data.copy?.cut ?? older?.cut ?? firstCut);
  if (fetchNames()) return;
  state.names = data.copy ? unpackedNames(data.copy.names) : Array.from({ length: n }, (_, row) => nameOf(row));
}

function savePage() {
  fetchNames();
  applyNames();
  const { feature, name } = state.field,
    key = crypto.getRandomValues(new Uint32Array(4)).join("-"),
    work = { key, first: feature ?? name, copy: { cut: [...state.cut], names: packedNames() } };
  // With no "<" in it, no name can end the element.
  untouched.querySelector("#work").textContent = JSON.stringify(work).replaceAll("<", "\\u003c");
  // eslint-disable-next-line no-restricted-properties -- it is read, not written
  saveFile("named-map.html", new Blob(["<!doctype html>\n", untouched.outerHTML], { type: "text/html;charset=utf-8" }));
  tell("Saved named-map.html, with your names and level. Like this page, it holds your data.");
}

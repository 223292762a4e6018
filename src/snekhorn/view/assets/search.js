// The search box: it finds points, texts, features, classes and columns.

const FOUND_ROWS = 8;
// Letters that Unicode does not take apart into a plain one and an accent.
const PLAIN_LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i", ς: "σ" };

// In one case, and with no accents.
function folded(text) {
  const lower = text.toLowerCase();
  if (!/[^ -~]/.test(lower)) return lower;
  return lower
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .normalize("NFC")
    .replace(/[ßæœøłđðþıς]/g, (letter) => PLAIN_LETTERS[letter]);
}

const foldedLists = new WeakMap();
function foldedList(list) {
  if (!foldedLists.has(list)) foldedLists.set(list, list.map(folded));
  return foldedLists.get(list);
}

// Scripts that put no spaces between words have no edges of words to find.
const WORD_LETTER = "(?![\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}\\p{sc=Thai}])[\\p{L}\\p{N}\\p{M}]",
  QUOTES = /["“”„«»]/;

// Two patterns for each word of a query, or phrase in quotes: to find it anywhere, and as whole words.
function termsOf(query) {
  const pieces = folded(query).split(QUOTES),
    terms = pieces.flatMap((piece, at) => (at % 2 ? piece.trim() : piece.split(/\s+/))).filter(Boolean);
  return (terms.length ? terms : [folded(query)]).map((term) => {
    const pattern = term.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&").replace(/\s+/g, "[\\s-]+"),
      before = new RegExp(`^${WORD_LETTER}`, "u").test(term) ? `(?<!${WORD_LETTER})` : "",
      after = new RegExp(`${WORD_LETTER}$`, "u").test(term) ? `(?!${WORD_LETTER})` : "";
    return { anywhere: new RegExp(pattern, "u"), alone: new RegExp(before + pattern + after, "u") };
  });
}

// The places of the texts that hold all terms of `query`. The `nWhole` first have them as whole words, and the equal
// ones lead. Of the others, those that start with it do.
function matching(list, query) {
  const [same, alike, words, starts, others] = [[], [], [], [], []],
    sought = folded(query),
    terms = termsOf(query);
  foldedList(list).forEach((text, place) => {
    if (text === sought) (list[place] === query ? same : alike).push(place);
    else if (!terms.every(({ anywhere }) => anywhere.test(text))) return;
    else if (terms.every(({ alone }) => alone.test(text))) words.push(place);
    else (text.startsWith(sought) ? starts : others).push(place);
  });
  const nEqual = same.length + alike.length;
  return { places: [same, alike, words, starts, others].flat(), nWhole: nEqual + words.length, isExact: nEqual > 0 };
}

function result(text, act, kind = "") {
  function onclick() {
    byId("search").focus({ preventScroll: true });
    byId("results").hidden = true;
    act();
  }
  return listRow("button", { onclick }, null, shortened(text, 120), shortened(kind, 24));
}

function pointResults(rows, textOf, title) {
  const found = [...rows.slice(0, FOUND_ROWS)].map((row) => result(textOf(row), () => visit(row)));
  const selectAll = () => select(groupOf(Uint32Array.from(rows).sort(), title));
  return found.length > 1 ? [...found, result(`Select all ${whole(rows.length)}`, selectAll)] : found;
}

// The points that have the words, and apart from them those that have them only inside longer ones.
function foundIn(list, query, noun) {
  const { places, nWhole, isExact } = matching(list, query),
    textOf = (row) => list[row],
    title = `${noun} with “${query.split(QUOTES).join("")}”`;
  return [
    { title: noun, isExact, found: pointResults(places.slice(0, nWhole), textOf, title) },
    { title: `${noun}, inside longer words`, found: pointResults(places.slice(nWhole), textOf, `${title} in a word`) },
  ];
}

let rowNames;
function foundPoints(query) {
  if (ids && data.idName === data.texts?.name) return [];
  return foundIn((rowNames ??= Array.from({ length: n }, (_, row) => idOf(row))), query, "Ids");
}

const foundTexts = (query) => (texts ? foundIn(texts, query, "Texts") : []);

const heldNames = featureNames.slice(0, featurePlaces.length);
function foundFeatures(query) {
  const { places, isExact } = matching(heldNames, query);
  const found = places.slice(0, FOUND_ROWS).map((index) => result(featureNames[index], () => colourByFeature(index)));
  return { title: "Features", isExact, found };
}

function foundColumns(query) {
  const choices = allFields(),
    { places, isExact } = matching(
      choices.map(({ name }) => name),
      query,
    );
  const found = places.slice(0, FOUND_ROWS).map((at) => result(choices[at].name, () => colourBy(choices[at])));
  return { title: "Columns", isExact, found };
}

function foundClasses(query) {
  const lists = allFields()
    .filter((field) => field.codes && field.name)
    .map((field) => ({ field, ...matching(field.names, query) }))
    .sort((a, b) => b.isExact - a.isExact);
  const found = lists.flatMap(({ field, places }) =>
    places
      .filter((code) => field.sizes[code])
      .slice(0, FOUND_ROWS)
      .map((code) => {
        function show() {
          colourBy(field);
          select(classGroup(field, code));
        }
        return result(field.names[code], show, field.name);
      }),
  );
  return { title: "Classes", isExact: lists[0]?.isExact, found: found.slice(0, FOUND_ROWS) };
}

function search() {
  const query = byId("search").value.trim(),
    results = byId("results");
  results.hidden = !query;
  if (!query) return results.replaceChildren();
  const lists = [foundFeatures, foundClasses, foundColumns, foundTexts, foundPoints]
    .flatMap((find) => find(query))
    .filter(({ found }) => found.length)
    .sort((a, b) => Boolean(b.isExact) - Boolean(a.isExact));
  results.replaceChildren(...lists.flatMap(({ title, found }) => [element("h3", {}, title), ...found]));
  if (!lists.length) results.append(element("h3", {}, "Nothing found"), element("p", {}, featuresLeftOut()));
}

byId("search").oninput = byId("search").onclick = search;
byId("finder").onkeydown = (event) => {
  const stops = [byId("search"), ...byId("results").querySelectorAll("button")],
    at = stops.indexOf(event.target),
    step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step && !(event.key === "Enter" && at === 0)) return;
  event.preventDefault();
  if (byId("results").hidden) search();
  if (step) stops[at + step]?.focus();
  else byId("results").querySelector("button")?.click();
};

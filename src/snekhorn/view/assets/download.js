// Tables to take away: the rows, the names and the markers.

function saveFile(name, blob) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// A spreadsheet would run such text as a formula, quoted or not. A plain number such as -1 is harmless.
// Text that has the guard already gets another, so that --metadata can take exactly one away.
const needsGuard = (text) => /^'*\s*[-+=@]/.test(text) && !/^[-+]?\d+(\.\d+)?$/.test(text);

// A column is its name and a function from an item to a text or a number.
function saveTable(name, columns, items, advice = "") {
  let guarded = 0;
  function cell(value) {
    if (typeof value === "number") return Number.isNaN(value) ? "" : exactly(value);
    const isGuarded = needsGuard(value);
    guarded += isGuarded;
    return `"${isGuarded ? "'" : ""}${value.replaceAll('"', '""')}"`;
  }
  const titles = new Set();
  for (let [title] of columns) {
    while (titles.has(title)) title = `input_${title}`;
    titles.add(title);
  }
  const lines = [[...titles].map(cell).join(",")];
  for (const item of items) lines.push(columns.map(([, read]) => cell(read(item))).join(","));
  // Without the byte order mark, Excel misreads letters beyond ASCII.
  saveFile(name, new Blob(["\ufeff", lines.join("\n"), "\n"], { type: "text/csv;charset=utf-8" }));
  const remark = `In ${counted(guarded, "cell")}, a leading ' was added, so that no spreadsheet runs the text as a formula.`;
  tell([`Saved ${name}.`, advice, guarded && remark].filter(Boolean).join(" "));
}

const rowColumn = ["row", rowNumber];
const clusterNumber = (code) => clusters.numbers[code] ?? -1;

// Single precision holds a place to about seven digits of the map's width.
const placeColumns = data.axes.map(({ name, origin }, axis) => {
  const digits = clamp(8 - Math.ceil(Math.log10(data.unit)), 0, 100);
  const title = fields.some((field) => field.name === name) ? `map_${name}` : name;
  return [title, (row) => Number((origin + data.unit * points[2 * row + axis]).toFixed(digits))];
});

function saveRows(name, rows) {
  const columnOf = ({ name: title, codes, names, values }) => [
    title,
    (row) => (codes ? names[codes[row]] : values[row]),
  ];
  const columns = [
    ...(ids && data.idName !== "row" ? [[data.idName, (row) => ids[row]]] : []),
    rowColumn,
    ...(clusters ? [["cluster", (row) => clusterNumber(clusters.codes[row])]] : []),
    ...(hasNames() || tree.names ? [["name", rowName]] : []),
    ...fields
      .filter((field) => field.name && field !== clusters)
      .map((field) => columnOf({ ...field.written, ...field })),
    ...(texts && data.texts.name !== data.idName ? [[data.texts.name, (row) => texts[row]]] : []),
    ...placeColumns,
  ];
  saveTable(name, columns, rows, [columnsLeftOut(), textsCut()].filter(Boolean).join(" "));
}

// The command that takes the names back, and a word on it.
function wayBack() {
  if (!clusters || nFitted) return ["--metadata names.csv --label-column label", "after your command."];
  const level = isLevel() && !isFirstCut() ? ` -k ${state.cut.size}` : "";
  return [`snekhorn report MODEL --names names.csv${level} -o report`, "where MODEL is the file of map --save-model."];
}

// Rows with no name get their cluster's number, so that a model never takes them for rows of a named kind.
function saveNames() {
  if (fetchNames()) namesChanged();
  const numberOf = (row) => clusters?.numbers[clusters.codes[row]],
    idsNameRows = ids && !ids.includes("") && new Set(ids).size === n;
  const columns = [
    idsNameRows ? [data.idName === "label" ? "id" : data.idName, (row) => ids[row]] : rowColumn,
    ["label", (row) => rowName(row) || (numberOf(row) === undefined ? "" : `cluster ${numberOf(row)}`)],
    // By this, --metadata keeps the former labels out of the features.
    ...(data.formerLabel ? [["instead_of", () => data.formerLabel]] : []),
  ];
  saveTable("names.csv", columns, allRows.subarray(0, n), `Take them back with “${wayBack().join("” ")}`);
}

// The columns that tell the class of an item with a `code`.
const classColumns = (field) =>
  field === clusters
    ? [
        ["cluster", ({ code }) => clusterNumber(code)],
        ["name", ({ code }) => clusters.called[code]],
      ]
    : [[field.name, ({ code }) => field.names[code]]];

function saveCounts() {
  const field = grouping(),
    by = state.field,
    lines = crosstab(field, by, state.isHidden),
    counts = shownCodes(by).map((own) => [className(by, own), ({ code }) => lines[code].get(own) ?? 0]),
    items = shownCodes(field).map((code) => ({ code }));
  saveTable("make-up.csv", [...classColumns(field), ...counts], items, subsetNote(state.isHidden));
}

const markerColumns = [
  ["feature", ({ index }) => featureNames[index]],
  ["auc", ({ auc }) => auc],
  ["mean_inside", ({ inside }) => inside],
  ["mean_outside", ({ outside }) => outside],
];

function saveMarkers() {
  const field = grouping();
  const items = codesWith(field.sizes).flatMap((code) =>
    (knownMarkers(field, code) ?? []).slice(0, data.contrast.listed).map((marker) => ({ ...marker, code })),
  );
  const advice = state.isHidden.includes(1) ? "They are of all points, the hidden ones too." : "";
  saveTable("markers.csv", [...classColumns(field), ...markerColumns], items, advice);
}

const columnsLeftOut = () =>
  data.columnsLeftOut.length ? `Columns too large for this page: ${data.columnsLeftOut.join(", ")}.` : "";
const textsCut = () =>
  data.texts?.cut ? `To stay small, this page cuts texts at ${whole(data.texts.cut)} letters.` : "";

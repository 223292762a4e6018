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
  const titles = [];
  for (let [title] of columns) {
    while (titles.includes(title)) title = `input_${title}`;
    titles.push(title);
  }
  const lines = [titles.map(cell).join(",")];
  for (const item of items) lines.push(columns.map(([, read]) => cell(read(item))).join(","));
  // Without the byte order mark, Excel misreads letters beyond ASCII.
  saveFile(name, new Blob(["\ufeff", lines.join("\n"), "\n"], { type: "text/csv;charset=utf-8" }));
  const remark = `In ${counted(guarded, "cell")}, a leading ' was added, so that no spreadsheet runs the text as a formula.`;
  tell([`Saved ${name}.`, advice, guarded && remark].filter(Boolean).join(" "));
}

const rowColumn = ["row", rowNumber];
const clusterNumber = (code) => clusters.numbers[code] ?? -1;
const ownName = (row) => (hasNames() ? namesField.names[namesField.codes[row]] : "");

function saveRows(name, rows) {
  const topics = clusters?.nodes.map((_, code) => topicName(code) ?? "");
  const nameColumn = ["name", (row) => ownName(row) || (topics?.[clusters.codes[row]] ?? "")];
  const columnOf = ({ name: title, codes, names, values }) => [
    title,
    (row) => (codes ? names[codes[row]] : values[row]),
  ];
  const columns = [
    ...(ids && data.idName !== "row" ? [[data.idName, (row) => ids[row]]] : []),
    rowColumn,
    ...(clusters ? [["cluster", (row) => clusterNumber(clusters.codes[row])]] : []),
    ...(hasNames() || tree.names ? [nameColumn] : []),
    ...fields
      .filter((field) => field.name && field !== clusters)
      .map((field) => columnOf({ ...field.written, ...field })),
    ...(texts && data.texts.name !== data.idName ? [[data.texts.name, (row) => texts[row]]] : []),
  ];
  saveTable(name, columns, rows, [columnsLeftOut(), textsCut()].filter(Boolean).join(" "));
}

// Rows with no name get their cluster's number, so that a model never takes them for rows of a named kind.
function saveNames() {
  const others = clusters?.nodes.map((node, code) =>
    node === NO_NODE ? "" : (topicName(code) ?? `cluster ${clusterNumber(code)}`),
  );
  const idsNameRows = ids && !ids.includes("") && new Set(ids).size === n;
  const key = idsNameRows ? [data.idName === "label" ? "id" : data.idName, (row) => ids[row]] : rowColumn;
  const label = ["label", (row) => ownName(row) || (others?.[clusters.codes[row]] ?? "")];
  const advice = "To use the names: snekhorn report MODEL --names names.csv -o FOLDER, with the file of --save-model.";
  saveTable("names.csv", [key, label], allRows.subarray(0, n), advice);
}

const markerColumns = [
  ["feature", ({ index }) => featureNames[index]],
  ["auc", ({ auc }) => auc],
  ["mean_inside", ({ inside }) => inside],
  ["mean_outside", ({ outside }) => outside],
];

function saveMarkers() {
  const field = grouping();
  const items = shownCodes(field).flatMap((code) =>
    (knownMarkers(field, code) ?? []).slice(0, data.contrast.listed).map((marker) => ({ ...marker, code })),
  );
  const keys =
    field === clusters
      ? [
          ["cluster", ({ code }) => clusterNumber(code)],
          ["name", ({ code }) => clusterName(code) ?? ""],
        ]
      : [[field.name, ({ code }) => field.names[code]]];
  saveTable("markers.csv", [...keys, ...markerColumns], items);
}

const columnsLeftOut = () =>
  data.columnsLeftOut.length ? `Columns too large for this page: ${data.columnsLeftOut.join(", ")}.` : "";
const textsCut = () =>
  data.texts?.cut ? `To stay small, this page cuts texts at ${whole(data.texts.cut)} letters.` : "";

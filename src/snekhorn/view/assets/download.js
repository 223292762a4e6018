// A group's ids as a CSV file.

// A spreadsheet would run such text as a formula, quoted or not. A plain number such as -1 is harmless.
const looksLikeFormula = (text) => /^\s*[-+=@]/.test(text) && !/^[-+]?\d+(\.\d+)?$/.test(text);
const csvCell = (text) => `"${looksLikeFormula(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;

// Returns how many cells had to be marked as text.
function download(rows) {
  let marked = 0;
  const cell = (text) => {
    if (looksLikeFormula(text)) marked++;
    return csvCell(text);
  };
  const columns = [
    ...(ids ? [["id", (row) => cell(ids[row])]] : []),
    ["row", (row) => row + 1],
    ...mainFields.map(({ name, codes, names, values }) => [
      name,
      (row) => (codes ? cell(names[codes[row]]) : values[row].toFixed(3)),
    ]),
  ];
  const lines = [columns.map(([name]) => cell(name)).join(",")];
  for (const row of rows) lines.push(columns.map(([, read]) => read(row)).join(","));
  // Without the byte order mark, Excel misreads letters beyond ASCII.
  const file = new Blob(["\ufeff", lines.join("\n"), "\n"], { type: "text/csv;charset=utf-8" });
  const link = element("a", { href: URL.createObjectURL(file), download: "selection.csv" });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return marked;
}

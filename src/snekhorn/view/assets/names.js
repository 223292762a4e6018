// The names that the user gives. Each row has one, or "", in `state.names`; all that is shown or saved comes from there.

const NAME_LETTERS = 200,
  NAMED_PARTS = 3,
  NAMING_WORDS = 3,
  TELLING = 0.2; // as in the clusters' names of the command
const namesField = { name: "your names", main: true, blank: "(no name)", names: [""] };

const hasNames = () => namesField.names.length > 1;
const allFields = () => (hasNames() ? [...fields, namesField] : fields);

// Clusters of texts are named by their words. The command's own keep the names that it gave them.
function topicName(code) {
  const node = clusters.nodes[code];
  if (!tree.names || node === NO_NODE) return "";
  if (tree.names[firstCut.get(node)]) return tree.names[firstCut.get(node)];
  const best = (knownMarkers(clusters, code) ?? []).slice(0, NAMING_WORDS);
  const telling = best.filter(({ auc }) => auc - 0.5 > Math.max(0, TELLING * (best[0].auc - 0.5)));
  return telling.map(({ index }) => featureNames[index]).join(", ");
}

const rowName = (row) => state.names[row] || (clusters?.topics[clusters.codes[row]] ?? "");
const rowsNamed = (name) => rowsWhere((row) => state.names[row] === name);

// How many of the rows have each name, the most frequent first.
const namesAmong = (rows) => tally(rows, (row) => state.names[row]);

// One name if all rows have it, and else the share of each.
function sharedName(parts, unnamed = "") {
  if (parts.length < 2) return parts[0]?.[0] || unnamed;
  const total = parts.reduce((sum, [, count]) => sum + count, 0),
    named = parts.filter(([name]) => name || unnamed);
  const shares = named.map(([name, count]) => `${percent(count / total)} ${name || unnamed}`);
  return shares.slice(0, NAMED_PARTS).join(", ") + (named.length > NAMED_PARTS ? " and others" : "");
}

// Bring the colouring by names, and what the clusters are called, up to date.
function applyNames() {
  const before = { ...namesField },
    names = [...[...new Set(state.names)].filter(Boolean), ""],
    codeOf = new Map(names.map((name, code) => [name, code])),
    codes = new Uint32Array(n).map((_, row) => codeOf.get(state.names[row]));
  setClasses(namesField, codes, names);
  names.forEach((name, code) => (namesField.hidden[code] = before.hidden?.[before.names.indexOf(name)] ?? 0));
  if (!clusters) return;
  const { nodes, numbers } = clusters;
  clusters.topics = nodes.map((_, code) => topicName(code));
  clusters.called = crosstab(clusters, namesField).map((counts, code) =>
    sharedName(
      [...counts].sort(byCount).map(([own, count]) => [names[own], count]),
      clusters.topics[code],
    ),
  );
  clusters.names = nodes.map((node, code) =>
    node === NO_NODE ? "" : [String(numbers[code]), clusters.called[code]].filter(Boolean).join(" · "),
  );
}

function namesChanged() {
  applyNames();
  showAll();
}

// The only way to change names. It starts from the browser's, to which another tab may have added.
function rename(rows, nameOf) {
  fetchNames();
  state.names = state.names.slice();
  for (const row of rows) state.names[row] = nameOf(row);
  applyNames();
  keepNames();
}

// A box whose text becomes the name of all the group's rows, and a line on the names that this covers.
function nameBox({ rows, node }) {
  const parts = namesAmong(rows),
    ariaLabel = `Name this ${node === undefined ? "group" : "cluster"}`,
    box = element("input", { id: "name", name: "name", type: "text", ariaLabel, autocomplete: "off" }),
    note = element("p", { id: "covered", role: "status" });
  box.value = parts.length === 1 ? parts[0][0] : "";
  box.placeholder = ariaLabel;
  if (parts.length > 1) note.textContent = `A name here will cover those it has: ${sharedName(parts)}.`;
  let edit = null;
  // At each letter, since a list that was renewed on leaving the box would lose the click that left it.
  box.oninput = () => {
    fetchNames();
    if (!edit) remember((edit = { rows, former: state.names, parts: namesAmong(rows) }));
    edit.name = box.value.trim();
    // An empty box takes away the name that it showed, but not those that it did not.
    const changes = edit.name || edit.parts.length === 1;
    rename(rows, (row) => (changes ? edit.name : edit.former[row]));
    const covered = edit.parts
      .filter(([name]) => changes && name && name !== edit.name)
      .map(([name, count]) => `“${name}” in ${counted(count, "point")}`);
    note.className = "warning";
    note.textContent = covered.length ? `This covers ${covered.join(", ")}. Undo takes it back.` : "";
    showAll({ withGroup: false });
  };
  box.onkeydown = (event) => void (event.key === "Enter" && box.blur());
  return [Object.assign(box, { maxLength: NAME_LETTERS, spellcheck: false }), note];
}

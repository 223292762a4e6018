// The right side: the selected group, its name, its place in the tree, and what sets it apart.

const HIGHER_ROWS = 10,
  LOWER_ROWS = 5,
  SHARE_ROWS = 3;

// A group that is a class has its `field` and `code`, and a cluster its `node` too.
function groupOf(rows, title, origin = {}) {
  if (!rows.length) return null;
  const member = new Uint8Array(n);
  for (const row of rows) member[row] = 1;
  return { rows, member, title, ...origin };
}

function classGroup(field, code) {
  const rows = rowsOf(field, code),
    node = field.nodes?.[code];
  if (node !== undefined && node !== NO_NODE)
    return groupOf(rows, `Cluster ${field.numbers[code]}`, { field, code, node });
  // The codes of the user's names change as they are typed.
  if (field === namesField) return groupOf(rows, "Selection");
  return groupOf(rows, className(field, code), { field, code });
}

let previousGroup = null;

function select(group) {
  if (!group && !state.group) return;
  remember();
  previousGroup = state.group ?? previousGroup;
  state.group = group;
  if (group) pin(-1);
  markChosenClass();
  repaint();
  showGroup();
}

// Call this once `state.cut` has changed. A selected cluster passes to the one that has its heir.
function cutChanged() {
  const { node, field } = state.group ?? {};
  applyCut();
  applyNames();
  if (clusters && field === clusters) state.group = classGroup(clusters, clusters.codeOf[heirs[node ?? NO_NODE]]);
  keepLevel();
  showAll();
}

function changeCut(change) {
  remember();
  change();
  cutChanged();
}

function treeActions(node) {
  if (node === undefined || !tree.joins.length) return [];
  const line = (button, text) => element("div", { className: "deed" }, button, element("p", {}, text));
  const sizes = childrenOf(node)
    ?.map((child) => nodeSizes[child])
    .sort((a, b) => b - a);
  const others = canMerge(node) ? clustersUnder(parents[node]).filter((other) => other !== node) : [];
  const numbers = others.map((other) => state.cut.get(other)),
    partners = numbers.length > 4 ? `${numbers.length} others` : numbers.join(", ");
  return [
    line(
      action("Split", () => changeCut(() => split(node)), { id: "split", disabled: !sizes }),
      sizes
        ? `into ${sizes.map(whole).join(" and ")} points: ${sureness(node)} that they differ`
        : "The tree goes no finer here.",
    ),
    line(
      action("Merge", () => changeCut(() => merge(parents[node])), { id: "merge", disabled: !others.length }),
      others.length
        ? `with ${partners}: ${sureness(parents[node])} that they differ`
        : "No other cluster is linked to it.",
    ),
  ];
}

// The classes that most of a group belongs to.
function shares(field, rows) {
  const largest = tally(rows, (row) => field.codes[row]).slice(0, SHARE_ROWS),
    names = toldApart(
      largest.map(([code]) => className(field, code)),
      60,
    );
  return [
    element("h3", {}, `By ${field.name}`),
    ...largest.map(([code, count], at) =>
      listRow("div", {}, classSwatch(field, code), names[at], percent(count / rows.length)),
    ),
  ];
}

function featureRows(title, found, colour) {
  if (!found.length) return [];
  const names = toldApart(
    found.map(({ index }) => featureNames[index]),
    60,
  );
  const rows = found.map(({ index, auc, inside, outside, isRounded }, at) => {
    const onclick = () => colourByFeature(index),
      properties = { className: "row feature", title: `AUC ${auc.toFixed(2)}`, disabled: !isHeld(index), onclick };
    const style = `background: linear-gradient(to right, ${colour} ${200 * Math.abs(auc - 0.5)}%, var(--line) 0)`;
    const size = Math.max(Math.abs(inside), Math.abs(outside));
    const mean = (value) =>
      shareFeatures.has(index) ? percent(value) : size >= 0.1 && size < 100 ? value.toFixed(2) : decimal(value);
    const means = `${isRounded ? "≈ " : ""}${mean(inside)} against ${mean(outside)}`;
    return listRow("button", properties, element("span", { className: "bar", style }), names[at], means);
  });
  return [element("h3", {}, title), ...rows];
}

// What a group is called in a table: as in the legend, or else by its rows' name.
function groupName({ rows, title, field, code }) {
  if (field) return titleOfClass(field, code);
  return sharedName(namesAmong(rows)) || `${title} (${counted(rows.length, "point")})`;
}

const titleOfClass = (field, code) =>
  (field === clusters && field.names[code] ? "cluster " : "") + className(field, code);

// `other` has a `title`, and `rows` unless it is the rest.
async function showContrast(group, other) {
  const list = element("div", { id: "contrast", ariaBusy: "true" }, element("h3", {}, "Comparing features…"));
  byId("contrast").replaceWith(list);
  const others = other.rows?.(),
    known = others ? undefined : knownMarkers(group.field, group.code);
  const found = known ?? (await contrast(group.rows, others, () => list.isConnected && state.group === group));
  if (!found) return;
  const higher = higherOf(found).slice(0, HIGHER_ROWS),
    lower = lowerOf(found).slice(0, LOWER_ROWS),
    shared = others?.reduce((count, row) => count + group.member[row], 0),
    where = others ? `in ${shortened(other.title, 40)}` : "elsewhere";
  const notes = [
    higher.length + lower.length
      ? `Means here and ${where}, ${data.features.areCounts ? "of the normalised logarithms" : "in the file's units"}${imputedCells ? ", with the imputed values" : ""}. A full bar means that the feature alone tells the two apart. Click a feature to colour by it.`
      : found.length
        ? "No feature sets this group apart."
        : "There are no other points to compare it with.",
    shared && `Points in both count as here: ${whole(shared)}.`,
    !known && featuresLeftOut(),
  ];
  const save = () =>
    saveTable(
      "comparison.csv",
      [...markerColumns, ["group", () => groupName(group)], ["against", () => other.title]],
      found,
      found.some(({ isRounded }) => isRounded) ? "Its numbers come from rounded values." : "",
    );
  list.append(
    ...featureRows(`Higher here than ${where}`, higher, "#c8402f"),
    ...featureRows(`Lower here than ${where}`, lower, "var(--accent)"),
    element("p", {}, notes.filter(Boolean).join(" ")),
    found.length ? action("Download these features", save, { id: "download-contrast" }) : "",
  );
  list.firstChild.remove();
  list.ariaBusy = "false";
}

function fillAgainst(group, menu) {
  const field = group.field ?? grouping(),
    codes = field
      ? codesWith(field.sizes)
          .filter((code) => code !== group.code)
          .slice(0, LEGEND_ROWS)
      : [],
    before = previousGroup;
  const others = [
    { title: "the rest" },
    ...codes.map((code) => ({ title: titleOfClass(field, code), rows: () => rowsOf(field, code) })),
    ...(before && before !== group ? [{ title: "the previous selection", rows: () => before.rows }] : []),
    ...namesField.names.filter(Boolean).map((name) => ({ title: name, rows: () => rowsNamed(name) })),
  ];
  const titles = toldApart(
      others.map(({ title }) => title),
      60,
    ),
    chosen = menu.selectedIndex < 1 ? 0 : titles.indexOf(menu.value);
  menu.replaceChildren(...titles.map((title) => new Option(title)));
  menu.onchange = () => showContrast(group, others[menu.selectedIndex]);
  menu.selectedIndex = Math.max(0, chosen);
  if (chosen < 0) menu.onchange();
}

// The parts that mention names, which follow each letter that is typed.
function showGroupsNames() {
  const { group } = state;
  if (!group) return;
  const classes = [...mainFields, ...(group.rows.some(isFlagged) ? [flags] : [])];
  refill(
    byId("shares"),
    ...classes.filter((field) => field.codes && field !== group.field).flatMap((field) => shares(field, group.rows)),
  );
  if (byId("against")) fillAgainst(group, byId("against"));
}

const comparison = () => [
  element("label", { className: "choice" }, "Compare with", element("select", { id: "against", name: "against" })),
  element("div", { id: "contrast" }),
];

function showGroup() {
  const { group } = state,
    panel = byId("group");
  panel.hidden = !group;
  if (!group) return panel.replaceChildren();
  const { rows } = group,
    fidelity = fields.find((field) => field.main && field.name === "fidelity" && field.values)?.values;
  const mean = fidelity
    ? `, mean fidelity ${(rows.reduce((sum, row) => sum + fidelity[row], 0) / rows.length).toFixed(2)}`
    : "";
  const canCompare = featurePlaces.length && rows.length < n;
  refill(
    panel,
    heading(group.title, () => select(null)),
    element("p", { id: "group-size" }, counted(rows.length, "point") + mean),
    ...nameBox(group),
    ...treeActions(group.node),
    element("div", { id: "shares" }),
    ...(canCompare ? comparison() : []),
    action("Download these rows", () => saveRows("selection.csv", rows), { id: "download" }),
  );
  showGroupsNames();
  if (canCompare) showContrast(group, { title: "the rest" });
}

// The page's fixed controls, and the start.

function tell(message) {
  byId("remark").hidden = !message;
  byId("remark").textContent = message;
}

// Show the state as it is, after the clusters or the names have changed.
function showAll({ withGroup = true } = {}) {
  if (state.field === namesField && !hasNames()) state.field = fields[0];
  byId("summary").textContent = [
    counted(n, nFitted ? "new point" : "point"),
    data.nLeftOut && `${whole(data.nLeftOut)} left out`,
    clusters && counted(state.cut.size, "cluster"),
    data.features && counted(data.features.total, "feature"),
  ]
    .filter(Boolean)
    .join(" · ");
  byId("save-names").hidden = !clusters && !hasNames();
  fillTabs();
  fillColourMenu();
  fillWritingMenu();
  repaint();
  fillLegend();
  showPoint();
  if (withGroup) showGroup();
  else showGroupsNames();
  showChart();
}

function fillHelp() {
  if (neighbors)
    byId("about-points").textContent =
      `to light up its ${nNeighbors} nearest neighbours in the data. Long lines show where the map misleads.`;
  const deeds = [featurePlaces.length && "see what sets it apart", "name it", tree.joins.length && "split or merge it"];
  byId("about-groups").textContent = `to ${deeds.filter(Boolean).join(", ")} or download its rows.`;
  const notes = [
    fields.some((field) => field.markers) &&
      !tree.names &&
      "↑ and ↓ mark the features in which a class is most clearly higher or lower than the rest.",
    data.dimensions > 2 && `These are the first two of the map's ${data.dimensions} dimensions.`,
    data.dimensions < 2 && "The map is a line. Its points are spread upwards at random, to show their density.",
    data.nLeftOut && "The rows that were left out are not drawn. With --details, the table's column qc says why.",
    featuresLeftOut(),
    columnsLeftOut(),
    textsCut(),
  ];
  byId("notes").append(...notes.filter(Boolean).map((note) => element("p", {}, note)));
}

function showEveryPoint() {
  for (const field of allFields()) field.hidden?.fill(0);
  state.showsFitted = true;
}

function reset() {
  Object.assign(view, { x: extent.x, y: extent.y, zoom: 1 });
  if (state.group || state.isHidden.includes(1) || !state.showsFitted) remember();
  previousGroup = state.group ?? previousGroup;
  Object.assign(state, { group: null, pinned: -1 });
  showEveryPoint();
  byId("filter").value = "";
  showAll();
}

const CLICKS = {
  move: () => useLasso(false),
  lasso: () => useLasso(true),
  "zoom-in": () => zoomBy(1.5),
  "zoom-out": () => zoomBy(1 / 1.5),
  reset,
  undo,
  coarser: () => changeCut(() => goToLevel(state.cut.size - 1)),
  finer: () => changeCut(() => goToLevel(state.cut.size + 1)),
  "first-level": () => changeCut(() => (state.cut = firstCut)),
  "show-hidden": () => {
    changeHidden(showEveryPoint);
    fillLegend();
  },
  "save-png": () => saveFigure("png"),
  "save-svg": () => saveFigure("svg"),
  "save-rows": () => saveRows("rows.csv", allRows.subarray(0, n)),
  "save-markers": saveMarkers,
  "save-names": saveNames,
  "download-names": saveNames,
  "save-counts": saveCounts,
  "save-page": savePage,
  "download-page": savePage,
  flagged: () => colourBy(flags),
};
for (const [id, act] of Object.entries(CLICKS)) byId(id).onclick = () => act();
for (const tab of byId("tabs").children) tab.onclick = () => showTab(tab.value).then(fillLevels);
byId("save-menu").onclick = () => (byId("save").open = false);
byId("filter").oninput = fillLegend;

// One drag of the slider is one step for Undo, and each level on the way is reached from where the drag began.
let cutBeforeDrag = null;
byId("level").oninput = ({ target }) => {
  if (!cutBeforeDrag) remember();
  state.cut = cutBeforeDrag ??= state.cut;
  goToLevel(target.valueAsNumber);
  cutChanged();
};
byId("level").onchange = byId("level").onpointerup = byId("level").onblur = () => (cutBeforeDrag = null);

addEventListener("pointerdown", ({ target }) => {
  if (!byId("finder").contains(target)) byId("results").hidden = true;
  if (!byId("save").contains(target)) byId("save").open = false;
  if (target !== byId("remark")) tell("");
});
addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("input[type=text], input[type=search]");
  if (event.key === "Escape" && (isTyping || byId("save").open || !byId("results").hidden)) {
    byId("save").open = false;
    byId("results").hidden = true;
    if (event.target.id === "name") event.target.blur();
  } else if (event.key === "Escape") {
    release();
    tell("");
    pin(-1);
    select(null);
  } else if (!isTyping && event.key === "z" && (event.ctrlKey || event.metaKey)) undo();
  else if (!isTyping && event.key === "/") {
    event.preventDefault();
    byId("search").select();
    byId("search").focus();
  }
});
addEventListener("unhandledrejection", ({ reason }) => tell(`That failed: ${reason?.message}`));

document.title = byId("title").textContent = data.title;
byId("search").placeholder = byId("search").ariaLabel =
  `Find ${texts ? "words" : ids ? "an id" : "a row"}, a class${featurePlaces.length ? " or a feature" : " or a column"}`;
const nFlagged = rowsWhere(isFlagged).length;
Object.assign(byId("flagged"), { hidden: !nFlagged, textContent: `${whole(nFlagged)} flagged by quality control` });
restoreWork();
applyCut();
applyNames();
fillHelp();
state.field =
  typeof data.first === "number"
    ? await featureField(data.first)
    : (allFields().find(({ name }) => name === data.first) ?? fields[0]);
showAll();
new ResizeObserver(() => redraw()).observe(canvas);
// Another tab's names show at once. A page that was asleep may have missed the event.
for (const event of ["storage", "focus", "pageshow"]) addEventListener(event, () => fetchNames() && namesChanged());

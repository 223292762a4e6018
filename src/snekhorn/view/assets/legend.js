// The left side: the choice of colours, the number of clusters, the legend and the names.

const LEGEND_ROWS = 200,
  LEGEND_MARKERS = 3,
  LISTED_FEATURES = 200,
  HISTOGRAM_BARS = 32,
  SLIDER_LEVELS = 40;

function listRow(tag, properties, mark, name, count) {
  const parts = [element("span", { className: "name" }, name), element("span", { className: "count" }, count)];
  return element(tag, { className: "row", ...properties }, mark, ...parts);
}

const action = (text, onclick, more = {}) =>
  element("button", { className: "action", name: text, onclick, ...more }, text);

function changeHidden(change) {
  remember();
  change();
  repaint();
  fillCounts();
  fillHiddenNote();
  showChart();
}

function showBox(name, checked, set) {
  const onchange = (event) => changeHidden(() => set(event.target.checked));
  return element("input", { type: "checkbox", checked, onchange, title: "Show or hide", ariaLabel: `Show ${name}` });
}

function topFeatures(field, code) {
  const found = (field === clusters && tree.names ? undefined : knownMarkers(field, code)) ?? [];
  const top = [...higherOf(found), ...lowerOf(found)].slice(0, LEGEND_MARKERS),
    names = toldApart(
      top.map(({ index }) => featureNames[index]),
      34,
    );
  return top.map(({ index, auc }, at) => {
    const title = `${featureNames[index]}: ${auc > 0.5 ? "higher" : "lower"} here than elsewhere`;
    const properties = { title, disabled: !isHeld(index), onclick: () => colourByFeature(index) };
    return element("button", properties, (auc > 0.5 ? "↑" : "↓") + names[at]);
  });
}

function classRow(field, code, name) {
  const isChosen = () => state.group?.field === field && state.group.code === code;
  const onclick = () => select(isChosen() ? null : classGroup(field, code)),
    top = topFeatures(field, code);
  const box = showBox(name, !field.hidden[code], (shown) => (field.hidden[code] = !shown));
  box.title += "; double-click, or Shift and Enter, to show alone";
  box.name = `show ${code}`;
  box.ondblclick = () => {
    changeHidden(() => (field.hidden.fill(1)[code] = 0));
    fillLegend();
  };
  box.onkeydown = (event) => void (event.key === "Enter" && event.shiftKey && box.ondblclick());
  return element(
    "div",
    { className: "class", isChosen, code },
    listRow("button", { onclick, name: `class ${code}` }, classSwatch(field, code), name, ""),
    box,
    top.length ? element("div", { className: "top" }, ...top) : null,
    ...(field === clusters ? checkLines(field.nodes[code]) : []),
  );
}

// What resampling and quality control say of one of the command's own clusters.
function checkLines(node) {
  if (!tree.checks || !firstCut.has(node) || firstCut.size < 2) return [];
  const { ofClusters, suspect, stable, dissolved } = tree.checks,
    overlap = ofClusters[firstCut.get(node)],
    why = suspect[firstCut.get(node)];
  const verdict = overlap >= stable ? "" : overlap < dissolved ? ": would not come again" : ": may change",
    title = `Its mean overlap with the most similar cluster of a resample. From ${stable} it would come again`;
  return [
    overlap === null
      ? null
      : element("div", { className: "check", title }, `Stability ${overlap.toFixed(2)}${verdict}`),
    why ? element("div", { className: "check suspect" }, `Suspect: ${why}`) : null,
  ];
}

function fillOffers() {
  const { levels = [], ofLevels } = tree.checks ?? {};
  const buttons = levels.map((count, at) => {
    const onclick = () =>
      changeCut(() => {
        state.cut = firstCut; // whatever was split or merged by hand is no part of a level
        goToLevel(count);
      });
    const title =
      counted(count, "cluster") + (ofLevels[at] === null ? "" : `, of stability ${ofLevels[at].toFixed(2)}`);
    const ariaPressed = count === state.cut.size && isLevel();
    return action(whole(count), onclick, { name: `level ${count}`, title, ariaLabel: title, ariaPressed });
  });
  byId("offers").hidden = levels.length < 2;
  buttons.sort((a, b) => byName(a.name, b.name));
  refill(byId("offers"), "On offer:", ...buttons);
}

// In place, since a list that was renewed at a box's first click would lose the second.
function fillCounts() {
  const { field } = state,
    shown = field.codes && shownSizes(field, state.isHidden);
  for (const row of byId("legend").children) {
    if (row.code === undefined) continue;
    const isPart = shown[row.code] < field.sizes[row.code] && !field.hidden[row.code];
    row.querySelector(".count").textContent =
      (isPart ? `${whole(shown[row.code])} of ` : "") + whole(field.sizes[row.code]);
  }
}

function markChosenClass() {
  for (const row of byId("controls").querySelectorAll(".class"))
    row.classList.toggle("chosen", Boolean(row.isChosen?.()));
}

function classLegend(field) {
  const query = folded(byId("filter").value);
  const matches = [...field.names.keys()].filter(
    (code) => field.sizes[code] && (!query || folded(className(field, code)).includes(query)),
  );
  const more = matches.length - LEGEND_ROWS,
    codes = matches.slice(0, LEGEND_ROWS),
    names = toldApart(
      codes.map((code) => className(field, code)),
      120,
    );
  if (more > 0) byId("more").textContent = `${whole(more)} more classes: type to find one`;
  return codes.map((code, at) => classRow(field, code, names[at]));
}

function numberLegend(field) {
  const { stops, inks, ends, level, sorted } = scaleOf(field);
  const counts = new Uint32Array(HISTOGRAM_BARS),
    levelsPerBar = 256 / HISTOGRAM_BARS;
  for (const value of sorted) counts[Math.floor(level(value) / levelsPerBar)]++;
  const bars = [...counts].map((count, bar) =>
    element("span", {
      title: counted(count, "point"),
      style: `height: ${count && Math.max(1.5, (100 * count) / Math.max(...counts))}%; background: ${toCss(inks[(bar + 0.5) * levelsPerBar])}`,
    }),
  );
  const parts = [
    element("div", { className: "histogram" }, ...bars),
    element("div", { className: "ramp", style: `background: linear-gradient(to right, ${stops})` }),
    element("div", { className: "ends" }, ...ends.map((end) => element("span", {}, end))),
    sorted.length < n ? listRow("div", {}, swatch(GREY, 1), "no finite value", whole(n - sorted.length)) : null,
    field.meaning ? element("p", {}, `${field.meaning}.`) : null,
  ];
  if (!field.main) return parts;
  const [end, sign] = field.isShare ? ["lowest", 1] : ["highest", -1],
    count = Math.ceil(sorted.length / 20),
    limit = sorted.at(sign > 0 ? count - 1 : -count),
    { values } = field;
  const doubtful = () =>
    rowsWhere((row) => sign * values[row] <= sign * limit)
      .sort((a, b) => sign * (values[a] - values[b]))
      .slice(0, count)
      .sort();
  return [
    ...parts,
    action(`Select the ${end} 5%`, () => select(groupOf(doubtful(), `The 5% of ${end} ${field.name}`))),
  ];
}

function fillLegend() {
  const { field } = state;
  byId("more").textContent = "";
  byId("filter").hidden = !(field.names?.length > 24);
  const parts = field.codes ? classLegend(field) : numberLegend(field);
  if (nFitted) {
    const box = showBox("fitted points", state.showsFitted, (shown) => (state.showsFitted = shown));
    parts.push(
      element("div", { className: "class" }, listRow("div", {}, swatch(GREY), "fitted points", whole(nFitted)), box),
    );
  }
  refill(byId("legend"), ...parts);
  fillCounts();
  fillLevels();
  fillNames();
  fillHiddenNote();
  markChosenClass();
}

// The boxes of the legend tell what it hides. This tells what other colourings do.
function fillHiddenNote() {
  const others = allFields().filter((field) => field !== state.field && field.hidden?.includes(1));
  byId("hidden-note").hidden = !others.length;
  byId("hidden-by").textContent =
    `Some points are hidden by ${others.map(({ name }) => shortened(name, 40)).join(" and ")}.`;
}

function fillLevels() {
  byId("levels").hidden = !tree.joins.length || (state.field !== clusters && state.tab === "map");
  if (!tree.joins.length) return;
  const count = state.cut.size,
    [last, next] = [nextMerge(), nextSplit()];
  const min = Math.min(count, 1 + tree.chances.filter((chance) => chance === 1).length),
    max = Math.max(count, Math.min(tree.nLeaves, Math.max(SLIDER_LEVELS, 2 * firstCut.size)));
  Object.assign(byId("level"), { min, max, value: count });
  byId("level-count").textContent = counted(count, "cluster");
  byId("coarser").disabled = last === undefined;
  byId("finer").disabled = next === undefined;
  byId("first-level").hidden = isFirstCut();
  byId("first-level").textContent = `Back to the first ${whole(firstCut.size)}`;
  fillOffers();
  const stability = isLevel() ? tree.checks?.ofLevels[tree.checks.levels.indexOf(count)] : null;
  byId("support").textContent = [
    count > 1 && stability != null && `Stability ${stability.toFixed(2)}.`,
    last !== undefined && `The last split is ${sureness(last)}.`,
    next !== undefined && `The next, of cluster ${state.cut.get(next)}, is ${sureness(next)}.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function fillNames() {
  byId("names").hidden = !hasNames();
  // A name that only whole clusters have is in their legend already.
  const inClusters = new Uint32Array(namesField.names.length),
    codeOf = (name) => namesField.names.indexOf(name);
  clusters?.called.forEach((name, code) => name && (inClusters[codeOf(name)] += clusters.sizes[code]));
  const isListed = (code) =>
    state.field !== namesField && namesField.names[code] && inClusters[code] < namesField.sizes[code];
  const rows = [...inClusters.keys()]
    .filter(isListed)
    .slice(0, LEGEND_ROWS)
    .map((code) => {
      const properties = { name: `group ${code}`, onclick: () => select(classGroup(namesField, code)) };
      return listRow("button", properties, null, shortened(namesField.names[code], 120), whole(namesField.sizes[code]));
    });
  refill(byId("named-groups"), ...(rows.length ? [element("h3", {}, "Named groups"), ...rows] : []));
  byId("kept-note").className = isKept ? "" : "warning";
  byId("kept-note").textContent = isKept
    ? "Only this browser keeps new names."
    : "This window cannot keep your names: download them before you leave.";
  const [command, word] = wayBack();
  byId("way-back").replaceChildren("and take them back with", element("code", {}, command), word);
}

let lastAsked = null;

function colourBy(field) {
  state.field = lastAsked = field;
  byId("filter").value = "";
  fillColourMenu();
  fillLegend();
  repaint();
  showPoint();
  showChart();
}

async function colourByFeature(index) {
  lastAsked = index;
  const field = await featureField(index);
  if (lastAsked === index) colourBy(field);
}

const listedFeatures = new Set(featurePlaces.slice(0, LISTED_FEATURES).keys());
const byName = new Intl.Collator("en", { numeric: true }).compare;

function fillColourMenu() {
  const menu = byId("colour-by"),
    choices = allFields(),
    { feature } = state.field;
  const options = (names, values) => toldApart(names, 60).map((name, at) => new Option(name, values[at]));
  const ofFields = options(
    choices.map((field) => field.name || (field.main ? "nothing" : "(no name)")),
    choices.map((_, index) => `field ${index}`),
  );
  const others = ofFields.filter((_, index) => !choices[index].main);
  if (feature !== undefined) listedFeatures.add(feature);
  const listed = [...listedFeatures].sort((a, b) => byName(featureNames[a], featureNames[b]));
  const ofFeatures = options(
    listed.map((index) => featureNames[index]),
    listed.map((index) => `feature ${index}`),
  );
  const title = featurePlaces.length > listed.length ? "Features (search for more)" : "Features";
  refill(
    menu,
    ...ofFields.filter((_, index) => choices[index].main),
    others.length ? element("optgroup", { label: "Other columns" }, ...others) : null,
    listed.length ? element("optgroup", { label: title }, ...ofFeatures) : null,
  );
  menu.value = feature === undefined ? `field ${choices.indexOf(state.field)}` : `feature ${feature}`;
  byId("colouring").hidden = menu.length < 2;
  menu.onchange = () => {
    const [kind, index] = menu.value.split(" ");
    if (kind === "field") colourBy(choices[index]);
    else colourByFeature(Number(index));
  };
}

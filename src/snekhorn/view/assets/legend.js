// The left side: the choice of colours, its legend, and the search.

const LEGEND_ROWS = 200,
  LISTED_FEATURES = 200,
  FOUND_ROWS = 8,
  HISTOGRAM_BARS = 32;

function listRow(tag, properties, mark, name, count) {
  const texts = [element("span", { className: "name" }, name), element("span", { className: "count" }, count)];
  return element(tag, { className: "row", ...properties }, mark, ...texts);
}

function showBox(name, checked, set) {
  const onchange = (event) => {
    set(event.target.checked);
    repaint();
  };
  return element("input", { type: "checkbox", checked, onchange, title: "Show or hide", ariaLabel: `Show ${name}` });
}

function classRow(field, code) {
  const name = className(field, code),
    isChosen = () => state.group?.field === field && state.group.code === code;
  const onclick = () => {
    const rows = isChosen() ? [] : rowsWhere((row) => field.codes[row] === code);
    select(rows, field.isCluster ? `Cluster ${name}` : name, { field, code });
  };
  const top = (field.top?.[code] ?? []).map(({ name: feature, index, higher }) => {
    const title = `${higher ? "Higher" : "Lower"} here than elsewhere`;
    return element(
      "button",
      { title, disabled: index === null, onclick: () => colourByFeature(index) },
      (higher ? "↑" : "↓") + feature,
    );
  });
  const box = showBox(name, !field.hidden[code], (shown) => {
    field.hidden[code] = !shown;
  });
  box.title += "; double-click to show alone";
  box.ondblclick = () => {
    field.hidden.fill(1)[code] = 0;
    fillLegend();
    repaint();
  };
  return element(
    "div",
    { className: "class", isChosen },
    listRow(
      "button",
      { onclick },
      swatch(classInk(field, code), classShape(code)),
      shortened(name, 120),
      whole(field.sizes[code]),
    ),
    box,
    top.length ? element("div", { className: "top" }, ...top) : null,
  );
}

function markChosenClass() {
  for (const row of byId("legend").children) row.classList.toggle("chosen", Boolean(row.isChosen?.()));
}

function classLegend(field) {
  const wanted = byId("filter").value.toLowerCase();
  const matches = [...field.names.keys()].filter((code) => className(field, code).toLowerCase().includes(wanted));
  const more = matches.length - LEGEND_ROWS;
  if (more > 0) byId("more").textContent = `${whole(more)} more classes: type to find one`;
  return matches.slice(0, LEGEND_ROWS).map((code) => classRow(field, code));
}

function numberLegend(field) {
  const { stops, inks, low, high, least, most, level, sorted } = scaleOf(field);
  const counts = new Uint32Array(HISTOGRAM_BARS),
    levelsPerBar = 256 / HISTOGRAM_BARS;
  for (const value of sorted) counts[Math.floor(level(value) / levelsPerBar)]++;
  const bars = [...counts].map((count, bar) =>
    element("span", {
      title: counted(count, "point"),
      style: `height: ${count && Math.max(1.5, (100 * count) / Math.max(...counts))}%; background: ${toCss(inks[(bar + 0.5) * levelsPerBar])}`,
    }),
  );
  const digits = clamp(2 + Math.ceil(Math.log10(Math.abs(high) / (high - low) || 1)), 3, 7); // enough to tell the ends apart
  const ends = [(least < low ? "≤ " : "") + decimal(low, digits), (most > high ? "≥ " : "") + decimal(high, digits)];
  const parts = [
    element("div", { className: "histogram" }, ...bars),
    element("div", { className: "ramp", style: `background: linear-gradient(to right, ${stops})` }),
    element("div", { className: "ends" }, ...ends.map((end) => element("span", {}, end))),
  ];
  if (sorted.length < n) parts.push(listRow("div", {}, swatch(GREY, 1), "no finite value", whole(n - sorted.length)));
  if (!field.isFidelity) return parts;
  const count = Math.ceil(n / 20),
    limit = sorted[count - 1],
    { values } = field;
  const lowest = () =>
    rowsWhere((row) => values[row] <= limit)
      .sort((a, b) => values[a] - values[b])
      .slice(0, count)
      .sort();
  const onclick = () => select(lowest(), "The 5% of lowest fidelity");
  return [
    ...parts,
    element(
      "p",
      {},
      "Fidelity says how far a point's place can be trusted. At 1, its nearest neighbours in the data lie " +
        "around it on the map. Near 0, they lie far away.",
    ),
    element("button", { className: "action", onclick }, "Select the lowest 5%"),
  ];
}

function fillLegend() {
  const { field } = state;
  byId("more").textContent = "";
  byId("filter").hidden = !(field.names?.length > 24);
  const parts = field.codes ? classLegend(field) : numberLegend(field);
  if (nFitted) {
    const box = showBox("fitted points", state.showsFitted, (shown) => {
      state.showsFitted = shown;
    });
    parts.push(
      element("div", { className: "class" }, listRow("div", {}, swatch(GREY), "fitted points", whole(nFitted)), box),
    );
  }
  byId("legend").replaceChildren(...parts);
  markChosenClass();
}

const featureOption = (index) => new Option(shortened(featureNames[index], 60), `feature ${index}`);
let lastAsked = null;

function colourBy(field) {
  state.field = lastAsked = field;
  const menu = byId("colour-by"),
    value = field.feature === undefined ? `field ${fields.indexOf(field)}` : `feature ${field.feature}`;
  if (![...menu.options].some((option) => option.value === value)) menu.lastChild.prepend(featureOption(field.feature));
  menu.value = value;
  byId("filter").value = "";
  fillLegend();
  repaint();
  showPoint();
}

async function colourByFeature(index) {
  lastAsked = index;
  const field = await featureField(index);
  if (lastAsked === index) colourBy(field);
}

function fillColourMenu() {
  const menu = byId("colour-by");
  const options = fields.map(
    (field, index) => new Option(shortened(field.name || (field.main ? "nothing" : "(no name)"), 60), `field ${index}`),
  );
  menu.append(...options.filter((_, index) => fields[index].main));
  const others = options.filter((_, index) => !fields[index].main);
  if (others.length) menu.append(element("optgroup", { label: "Other columns" }, ...others));
  if (featurePlaces.length) {
    const listed = featureNames.slice(0, LISTED_FEATURES).map((_, index) => featureOption(index));
    listed.sort((a, b) => a.text.localeCompare(b.text, "en", { numeric: true }));
    const label = featureNames.length > LISTED_FEATURES ? "Features (search for more)" : "Features";
    menu.append(element("optgroup", { label }, ...listed));
  }
  byId("colouring").hidden = menu.length < 2;
  menu.onchange = () => {
    const [kind, index] = menu.value.split(" ");
    if (kind === "field") colourBy(fields[index]);
    else colourByFeature(Number(index));
  };
}

// The places of the texts that hold `query`, in any case: the equal ones first, then those that start with it.
function matching(count, textAt, query) {
  const ranks = [[], [], [], []],
    wanted = query.toLowerCase();
  for (let place = 0; place < count; place++) {
    const text = textAt(place),
      at = text.toLowerCase().indexOf(wanted);
    if (at >= 0) ranks[text === query ? 0 : at > 0 ? 3 : text.length === query.length ? 1 : 2].push(place);
  }
  return { places: ranks.flat(), isExact: ranks[0].length + ranks[1].length > 0 };
}

function search() {
  const query = byId("search").value.trim(),
    results = byId("results");
  results.hidden = !query;
  if (!query) return results.replaceChildren();
  const result = (text, act) =>
    listRow(
      "button",
      {
        onclick: () => {
          results.hidden = true;
          act();
        },
      },
      null,
      shortened(text, 120),
      "",
    );
  const rows = matching(n, idOf, query),
    features = matching(featurePlaces.length, (index) => featureNames[index], query);
  const ofRows = rows.places.slice(0, FOUND_ROWS).map((row) => result(idOf(row), () => visit(row)));
  if (ofRows.length > 1)
    ofRows.push(result(`Select all ${whole(rows.places.length)}`, () => select(rows.places, `Ids with “${query}”`)));
  const ofFeatures = features.places
    .slice(0, FOUND_ROWS)
    .map((index) => result(featureNames[index], () => colourByFeature(index)));
  const lists = [
    ["Features", ofFeatures],
    ["Points", ofRows],
  ].filter(([, found]) => found.length);
  if (rows.isExact) lists.reverse();
  results.replaceChildren(...lists.flatMap(([title, found]) => [element("h3", {}, title), ...found]));
  if (!lists.length) results.append(element("h3", {}, "Nothing found"), element("p", {}, featuresLeftOut()));
}

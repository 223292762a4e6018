// The charts, with a line for each cluster: its markers, the spread of a number in it, and its make-up.

const CHART_LINES = 60,
  CHART_MARKERS = 3,
  CHART_TOP = 58,
  TABLE_COLUMNS = 200,
  VIOLIN_BINS = 48;

// What the charts' lines stand for: the clusters, or else the labels.
const grouping = () => mainFields.find((field) => field.codes);
const shownCodes = (field) => codesWith(shownSizes(field, state.isHidden));
const chartCodes = () => shownCodes(grouping()).slice(0, CHART_LINES);

// The title and the lines' names. `y` gives a line's middle, and `left` and `bottom` bound the room beside them.
function chartFrame(title, note, top, step) {
  const field = grouping(),
    codes = chartCodes(),
    entries = classEntries(field, codes, shownSizes(field, state.isHidden)),
    rest = shownCodes(field).length - codes.length;
  const y = (line) => top + step * (line + 0.5),
    left = 44 + widthOf(entries.map(({ text }) => text)),
    cut = rest && `The first ${CHART_LINES} are shown; hide some to see the other ${whole(rest)}.`,
    notes = [subsetNote(state.isHidden), note, cut].filter(Boolean).join(" ");
  const parts = [
    label(title, 14, 22, { "font-size": 14, "font-weight": "bold" }),
    label(notes, 14, 40, { fill: SOFT }),
    ...entries.flatMap(({ text, ink, shape }, line) => [dot(20, y(line), 5, ink, shape), label(text, 31, y(line) + 4)]),
  ];
  const least = 28 + Math.max(widthOf([title], "bold 14px"), widthOf([notes]));
  return { field, codes, y, left, bottom: top + step * codes.length, parts, least };
}

// Each class's numbers, of the rows that are not hidden.
function gathered(field, numbers) {
  const lists = field.names.map(() => []);
  for (let row = 0; row < n; row++)
    if (!state.isHidden[row] && !Number.isNaN(numbers[row])) lists[field.codes[row]].push(numbers[row]);
  return lists;
}

// Each class's mean, and its share that is not zero. That says something only if zero is the least value.
function meansAndShares(field, numbers) {
  const [sums, counts, used] = [0, 0, 0].map(() => new Float64Array(field.names.length));
  let least = Infinity;
  for (let row = 0; row < n; row++) {
    if (state.isHidden[row]) continue;
    sums[field.codes[row]] += numbers[row];
    counts[field.codes[row]]++;
    if (numbers[row] !== 0) used[field.codes[row]]++;
    least = Math.min(least, numbers[row]);
  }
  const [means, shares] = [sums, used].map((totals) => totals.map((total, code) => total / counts[code]));
  return { means, shares, zeroIsNone: least === 0 };
}

async function markerChart() {
  const tops = chartCodes().flatMap((code) =>
    higherOf(knownMarkers(grouping(), code) ?? [])
      .filter(({ index }) => isHeld(index))
      .slice(0, CHART_MARKERS),
  );
  const indexes = [...new Set(tops.map(({ index }) => index))],
    stores = await Promise.all(indexes.map(storedFeature)),
    names = toldApart(
      indexes.map((index) => featureNames[index]),
      80,
    );
  const step = 22,
    slant = 0.72 * widthOf(names),
    top = CHART_TOP + slant + 8,
    title = `The top features of each ${grouping().name}`;
  const { field, codes, y, left, bottom, parts, least } = chartFrame(
    title,
    indexes.length ? "" : "No feature sets one apart.",
    top,
    step,
  );
  const inks = inksAlong(data.style.values),
    summaries = stores.map(({ levels }) => meansAndShares(field, decoded(levels))),
    hasSizes = summaries.some(({ zeroIsNone }) => zeroIsNone);
  summaries.forEach(({ means, shares }, place) => {
    const x = left + step * (place + 0.5),
      [low, high] = [Math.min, Math.max].map((end) => end(...codes.map((code) => means[code])));
    const name = label(names[place], 0, 0, {
      transform: `translate(${tidy(x)} ${tidy(top - 6)}) rotate(-45)`,
      class: "feature",
    });
    name.onclick = () => colourByFeature(indexes[place]).then(() => showTab("spread"));
    parts.push(svg("path", { d: `M${tidy(x)} ${tidy(top)}V${tidy(bottom)}`, stroke: LINE, "stroke-width": 0.5 }), name);
    codes.forEach((code, line) => {
      const share = hasSizes ? shares[code] : 0.8,
        ink = inks[Math.round((255 * (means[code] - low)) / (high - low) || 0)],
        about = hasSizes ? `not zero in ${percent(share)}` : `mean ${decimal(means[code])}`;
      if (share)
        parts.push(
          dot(
            x,
            y(line),
            10 * Math.sqrt(share),
            ink,
            0,
            hint(`${names[place]} in ${className(field, code)}: ${about}`),
          ),
        );
    });
  });
  const sizes = [1, 0.5, 0.1].flatMap((share, at) => [
    dot(10 + 62 * at, 42, 10 * Math.sqrt(share), GREY),
    label(percent(share), 23 + 62 * at, 46),
  ]);
  const meaning = `${featuresCaption && `${featuresCaption}. `}Each feature has its own scale.`;
  const ramp = rampKey("Mean", data.style.values, ["lowest", "highest"], meaning);
  // The legends go under the dots, which may be wider than the window.
  parts.push(moved(14, bottom + 14, ramp.parts));
  if (hasSizes)
    parts.push(moved(214, bottom + 2, [label("Share that is not zero", 0, 24, { "font-weight": "bold" }), ...sizes]));
  return figure(
    Math.max(least, 400, left + step * indexes.length + slant + 14),
    bottom + ramp.height + 24,
    title,
    parts,
  );
}

const chartWidth = (taken) => clamp(canvas.clientWidth - taken - 40, 180, 520);

function axis(ticks, x, top, bottom, text) {
  return ticks.flatMap((tick) => [
    svg("path", { d: `M${tidy(x(tick))} ${top}V${bottom + 4}`, stroke: LINE }),
    label(text(tick), x(tick), bottom + 18, { "text-anchor": "middle", fill: SOFT }),
  ]);
}

function roundTicks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most)),
    step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= most),
    first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}

function spreadChart() {
  const { name, values, caption } = state.field,
    { sorted } = scaleOf(state.field),
    tail = Math.floor(sorted.length / 1000),
    step = 30;
  let [low, high] =
    sorted.at(-1 - tail) > sorted[tail] ? [sorted[tail], sorted.at(-1 - tail)] : [sorted[0] ?? 0, sorted.at(-1) ?? 0];
  if (low === high) [low, high] = [low - 1, high + 1];
  const beyond = sorted[0] < low || sorted.at(-1) > high ? " The outer 0.1% are drawn at the ends." : "",
    title = `${name} in each ${grouping().name}`;
  const { field, codes, y, left, bottom, parts, least } = chartFrame(
    title,
    `Bar: the middle half. Dot: the median.${beyond}`,
    CHART_TOP,
    step,
  );
  const width = chartWidth(left),
    along = (value) => clamp((value - low) / (high - low), 0, 1),
    x = (value) => left + width * along(value),
    lists = gathered(field, values);
  parts.push(...axis(roundTicks(low, high, width / 65), x, CHART_TOP, bottom, (tick) => decimal(tick, 7)));
  codes.forEach((code, line) => {
    const own = Float64Array.from(lists[code]).sort(),
      counts = new Float64Array(VIOLIN_BINS + 1);
    if (!own.length) return;
    for (const value of own) counts[Math.round(VIOLIN_BINS * along(value))]++;
    // Smoothed by Silverman's rule, and drawn only as far as the values go.
    const [first, lower, median, upper, last] = [0, 0.25, 0.5, 0.75, 1].map((share) => {
      const place = share * (own.length - 1);
      return own[Math.floor(place)] + (place % 1) * (own[Math.ceil(place)] - own[Math.floor(place)]);
    });
    const reach = Math.max(1, 0.67 * VIOLIN_BINS * (along(upper) - along(lower)) * own.length ** -0.2);
    const places = Array.from(counts, (_, at) => along(first) + ((along(last) - along(first)) * at) / VIOLIN_BINS);
    const heights = places.map((place) =>
      counts.reduce((sum, count, bin) => sum + count * Math.exp(-0.5 * ((VIOLIN_BINS * place - bin) / reach) ** 2), 0),
    );
    const side = (sign) =>
      places.map(
        (place, at) =>
          `${tidy(left + width * place)},${tidy(y(line) + (sign * 13 * heights[at]) / Math.max(...heights))}`,
      );
    const colour = toHex(classInk(field, code)),
      outline = {
        points: [...side(1), ...side(-1).reverse()].join(" "),
        fill: colour,
        "fill-opacity": 0.55,
        stroke: colour,
      };
    parts.push(
      svg(
        "polygon",
        outline,
        hint(`median ${decimal(median)}; the middle half from ${decimal(lower)} to ${decimal(upper)}`),
      ),
      svg("rect", { x: x(lower), y: y(line) - 2, width: x(upper) - x(lower), height: 4, "pointer-events": "none" }),
      svg("circle", { cx: x(median), cy: y(line), r: 3, fill: "#fff", stroke: toHex(DARK), "pointer-events": "none" }),
    );
  });
  const lines = wrapped(caption ?? "", width);
  parts.push(...lines.map((text, at) => label(text, left, bottom + 38 + 15 * at, { fill: SOFT })));
  return figure(Math.max(least, left + width + 28), bottom + 36 + 15 * lines.length, title, parts);
}

function makeUpChart() {
  const by = state.field,
    step = 24,
    title = `Each ${grouping().name} by ${by.name}`;
  const { field, codes, y, left, bottom, parts, least } = chartFrame(title, "", CHART_TOP - 8, step);
  // There are only so many colours. They come again paler, and further classes are pooled.
  const all = shownCodes(by),
    named = all.slice(0, FIGURE_CLASSES),
    entries = classEntries(by, named).map(({ text, ink, shape }) => ({
      text,
      ink: shape ? blend(WHITE, ink, 120) : ink,
      shape: 2,
    })),
    places = new Map(named.map((code, place) => [code, place]));
  if (all.length > named.length)
    entries.push({ text: `${whole(all.length - named.length)} more`, ink: DARK, shape: 2 });
  const key = listKey(by.name, entries),
    width = chartWidth(left + key.width + 42),
    lines = crosstab(field, by, state.isHidden);
  parts.push(...axis([0, 0.25, 0.5, 0.75, 1], (share) => left + width * share, CHART_TOP - 8, bottom, percent));
  codes.forEach((code, line) => {
    const counts = new Uint32Array(entries.length);
    for (const [own, count] of lines[code]) counts[places.get(own) ?? named.length] += count;
    const total = counts.reduce((sum, count) => sum + count);
    let before = 0;
    counts.forEach((count, place) => {
      if (!count) return;
      const { text, ink } = entries[place],
        box = { x: left + (width * before) / total, y: y(line) - 9, width: (width * count) / total, height: 18 },
        about = `${text}: ${whole(count)} of ${whole(total)}, ${percent(count / total)}`,
        look = {
          "text-anchor": "middle",
          "font-size": 10,
          fill: isDark(ink) ? "#fff" : "#000",
          "pointer-events": "none",
        };
      parts.push(svg("rect", { ...box, fill: toHex(ink) }, hint(about)));
      if (widthOf([whole(count)], "10px") + 3 < box.width)
        parts.push(label(whole(count), box.x + box.width / 2, y(line) + 3.5, look));
      before += count;
    });
  });
  return withKeys(Math.max(least, left + width + 14), bottom + 32, title, parts, [key]);
}

// The counts of the make-up, for which its bars may be too narrow.
function makeUpTable() {
  const field = grouping(),
    by = state.field,
    lines = crosstab(field, by, state.isHidden),
    columns = shownCodes(by).slice(0, TABLE_COLUMNS),
    head = (text) => element("th", {}, shortened(text, 40));
  const rows = chartCodes().map((code) =>
    element(
      "tr",
      {},
      head(className(field, code)),
      ...columns.map((own) => element("td", {}, whole(lines[code].get(own) ?? 0))),
    ),
  );
  return [
    element(
      "table",
      {},
      element("tr", {}, head(field.name), ...columns.map((own) => head(className(by, own)))),
      ...rows,
    ),
    action("Download all counts", saveCounts, { id: "download-counts" }),
  ];
}

const chartFigure = async () => ({ markers: markerChart, spread: spreadChart, "make-up": makeUpChart })[state.tab]();

let chartsAsked = 0;
async function showChart() {
  // These two show what the map is coloured by, so they follow its kind.
  if (state.tab === "spread" || state.tab === "make-up") state.tab = state.field.codes ? "make-up" : "spread";
  for (const tab of byId("tabs").children) tab.ariaPressed = tab.value === state.tab;
  const isMap = state.tab === "map",
    asked = ++chartsAsked;
  byId("chart").hidden = isMap;
  byId("save-counts").hidden = state.tab !== "make-up";
  byId("tools").hidden = canvas.inert = !isMap;
  if (isMap) return;
  const drawn = await chartFigure();
  if (asked !== chartsAsked) return;
  const advice =
    state.tab === "markers"
      ? "Click a feature to see its spread."
      : "Choose another under Colour by, or search for one.";
  byId("chart").replaceChildren(drawn, element("p", {}, advice), ...(state.tab === "make-up" ? makeUpTable() : []));
}

const makeUpField = () => allFields().find((field) => field.codes && field !== grouping());
const spreadField = () => fields.find((field) => field.values);

async function showTab(tab) {
  if (tab === "spread" && state.field.codes) {
    const { field, code } = state.group ?? {},
      [top] = knownMarkers(field, code) ?? knownMarkers(grouping(), 0) ?? [];
    if (featurePlaces.length) await colourByFeature(top && isHeld(top.index) ? top.index : 0);
    else colourBy(spreadField());
  }
  if (tab === "make-up" && (!state.field.codes || state.field === grouping())) colourBy(makeUpField());
  state.tab = tab;
  showChart();
}

function fillTabs() {
  const can = {
    map: true,
    markers: grouping()?.markers,
    spread: featurePlaces.length || spreadField(),
    "make-up": makeUpField(),
  };
  byId("tabs").hidden = !grouping();
  for (const tab of byId("tabs").children) tab.hidden = !can[tab.value];
  byId("save-markers").hidden = !can.markers;
}

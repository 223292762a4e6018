// The pointer and the keys, and the start.

const CLICK_PIXELS = 4,
  TIP_GAP = 28; // the gap leaves a point's neighbours in sight
const tip = byId("tip");
let usesLasso = false,
  grip = null;

function hover(row, x, y) {
  if (row !== state.hovered) redraw({ overlayOnly: true });
  state.hovered = row;
  canvas.classList.toggle("over-point", row >= 0);
  tip.hidden = row < 0;
  if (tip.hidden) return;
  const lines = withColouring(mainFields).map((field) => `${field.name}: ${valueText(field, row)}`);
  tip.textContent = [idOf(row), ...lines].map((line) => shortened(line, 200)).join("\n");
  tip.style.left = "0"; // measured where it has room
  const place = (at, size, room) => `${Math.max(0, at + TIP_GAP + size < room ? at + TIP_GAP : at - TIP_GAP - size)}px`;
  Object.assign(tip.style, {
    left: place(x, tip.offsetWidth, canvas.clientWidth),
    top: place(y, tip.offsetHeight, canvas.clientHeight),
  });
}

function useLasso(uses) {
  usesLasso = uses;
  byId("lasso").ariaPressed = uses;
  byId("move").ariaPressed = !uses;
  canvas.classList.toggle("lassoing", uses);
}

function release() {
  grip = state.outline = null;
  redraw({ overlayOnly: true });
}

function clear() {
  release();
  pin(-1);
  select([]);
}

canvas.onpointerdown = (event) => {
  if (event.button || !event.isPrimary) return;
  const { offsetX: x, offsetY: y } = event;
  grip = { x, y, hasMoved: false };
  state.outline = usesLasso || event.shiftKey ? [[x, y]] : null;
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = ({ offsetX: x, offsetY: y, isPrimary }) => {
  if (!isPrimary) return;
  if (!grip) return hover(rowAt(x, y), x, y);
  if (!grip.hasMoved && Math.hypot(x - grip.x, y - grip.y) < CLICK_PIXELS) return;
  hover(-1);
  if (state.outline) {
    state.outline.push([x, y]);
    redraw({ overlayOnly: true });
  } else moveBy(x - grip.x, y - grip.y);
  grip = { x, y, hasMoved: true };
};
canvas.onpointerup = ({ offsetX: x, offsetY: y, isPrimary }) => {
  if (!grip || !isPrimary) return;
  if (!grip.hasMoved) {
    const row = rowAt(x, y);
    if (row < 0 && state.pinned < 0) select([]);
    pin(row);
  } else if (state.outline) select(rowsWithin(state.outline), "Selection");
  release();
};
canvas.onpointercancel = release;
canvas.onpointerleave = () => hover(-1);
canvas.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    hover(-1);
    zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
  },
  { passive: false },
);

byId("move").onclick = () => useLasso(false);
byId("lasso").onclick = () => useLasso(true);
byId("zoom-in").onclick = () => zoomBy(1.5);
byId("zoom-out").onclick = () => zoomBy(1 / 1.5);
byId("reset").onclick = () => {
  Object.assign(view, { x: extent.x, y: extent.y, zoom: 1 });
  for (const field of fields) field.hidden?.fill(0);
  state.showsFitted = true;
  byId("filter").value = "";
  clear();
  fillLegend();
};
byId("filter").oninput = fillLegend;
byId("search").oninput = byId("search").onfocus = search;
byId("search").onkeydown = (event) => {
  if (event.key === "Enter") byId("results").querySelector("button")?.click();
};
addEventListener("pointerdown", (event) => {
  if (!byId("finder").contains(event.target)) byId("results").hidden = true;
});
addEventListener("keydown", (event) => {
  if (event.key === "Escape") clear();
});
new ResizeObserver(() => redraw()).observe(canvas);

document.title = byId("title").textContent = data.title;
const clusters = fields.find((field) => field.isCluster);
byId("summary").textContent = [
  counted(n, nFitted ? "new point" : "point"),
  clusters && counted(clusters.names.length, "cluster"),
  data.features && counted(data.features.total, "feature"),
]
  .filter(Boolean)
  .join(" · ");
byId("search").placeholder = byId("search").ariaLabel =
  `Find ${ids ? "an id" : "a row"}${featurePlaces.length ? " or a feature" : ""}`;
fillHelp();
fillColourMenu();
colourBy(fields[0]);

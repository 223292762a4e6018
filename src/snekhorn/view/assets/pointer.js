// The mouse, the fingers and the keys on the map.

const CLICK_PIXELS = 4,
  FINGER_PIXELS = 22,
  KEY_PIXELS = 40,
  TIP_GAP = 28; // the gap leaves a point's neighbours in sight
const tip = byId("tip"),
  fingers = new Map(); // each pointer that is down, and where it is
let usesLasso = false,
  hasMoved = false;

function hover(row, x, y) {
  if (row !== state.hovered) redraw({ overlayOnly: true });
  state.hovered = row;
  canvas.classList.toggle("over-point", row >= 0);
  tip.hidden = row < 0;
  if (tip.hidden) return;
  const results = mainFields.filter((field) => field.codes || field.name === "fidelity"),
    shown = withColouring([...results, ...(state.names[row] ? [namesField] : []), ...(isFlagged(row) ? [flags] : [])]);
  const lines = shown.map((field) => `${field.name}: ${valueText(field, row)}`);
  tip.textContent = [titleOf(row), ...(texts ? [texts[row]] : []), ...lines]
    .map((line) => shortened(line, 200))
    .join("\n");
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
  fingers.clear();
  state.outline = null;
  redraw({ overlayOnly: true });
}

// One finger has moved from `from` to `to`, and the map follows it and the `other`.
function pinch(from, to, other) {
  const apart = ({ x, y }) => Math.hypot(x - other.x, y - other.y) || 1;
  moveBy((to.x - from.x) / 2, (to.y - from.y) / 2);
  zoomBy(apart(to) / apart(from), (to.x + other.x) / 2, (to.y + other.y) / 2);
}

canvas.onpointerdown = ({ offsetX: x, offsetY: y, pointerId, button, shiftKey }) => {
  if (button || fingers.size > 1) return;
  hasMoved = fingers.set(pointerId, { x, y }).size > 1;
  state.outline = (usesLasso || shiftKey) && !hasMoved ? [[x, y]] : null;
  canvas.setPointerCapture(pointerId);
};
canvas.onpointermove = ({ offsetX: x, offsetY: y, pointerId, pointerType }) => {
  const from = fingers.get(pointerId),
    isFinger = pointerType === "touch";
  if (!from) return isFinger ? undefined : hover(rowAt(x, y), x, y);
  if (!hasMoved && Math.hypot(x - from.x, y - from.y) < CLICK_PIXELS * (isFinger ? 2 : 1)) return;
  hasMoved = true;
  hover(-1);
  const other = [...fingers.values()].find((finger) => finger !== from);
  fingers.set(pointerId, { x, y });
  if (other) pinch(from, { x, y }, other);
  else if (!state.outline) moveBy(x - from.x, y - from.y);
  else {
    state.outline.push([x, y]);
    redraw({ overlayOnly: true });
  }
};
canvas.onpointerup = ({ offsetX: x, offsetY: y, pointerId, pointerType }) => {
  if (!fingers.delete(pointerId) || fingers.size) return;
  if (!hasMoved) {
    const row = rowAt(x, y, pointerType === "touch" ? FINGER_PIXELS : undefined);
    if (row < 0 && state.pinned < 0) select(null);
    pin(row);
  } else if (state.outline) select(groupOf(rowsWithin(state.outline), "Selection"));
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

function selectInView() {
  const { has } = projection(),
    isInView = (row) => !state.isHidden[row] && has(row);
  select(groupOf(rowsWhere(isInView), "Selection"));
}

const MAP_KEYS = {
  ArrowLeft: () => moveBy(KEY_PIXELS, 0),
  ArrowRight: () => moveBy(-KEY_PIXELS, 0),
  ArrowUp: () => moveBy(0, KEY_PIXELS),
  ArrowDown: () => moveBy(0, -KEY_PIXELS),
  "+": () => zoomBy(1.5),
  "=": () => zoomBy(1.5),
  "-": () => zoomBy(1 / 1.5),
  Enter: () => pin(rowAt(canvas.clientWidth / 2, canvas.clientHeight / 2, Infinity)),
  a: selectInView,
  A: selectInView,
};
canvas.onkeydown = (event) => {
  if (!Object.hasOwn(MAP_KEYS, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  MAP_KEYS[event.key]();
};

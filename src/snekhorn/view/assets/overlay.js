// Names, neighbours and the lasso. They have a canvas of their own, so that pointing repaints no points.

const NAME_FONT = "600 13px system-ui, sans-serif",
  SCREEN_LETTERS = 40;
let written = null, // until the points are painted otherwise
  placedNames = []; // until they move

function drawNames(pen, projected, haveMoved) {
  Object.assign(pen, { font: NAME_FONT, textAlign: "center", lineJoin: "round", fillStyle: toCss(DARK) });
  if (haveMoved) {
    written ??= writings(state.isHidden);
    const short = toldApart(
      written.map(({ text }) => text),
      SCREEN_LETTERS,
    );
    const texts = written.map((each, at) => ({ ...each, text: short[at] }));
    placedNames = placed(texts, projected, (text) => pen.measureText(text).width);
  }
  Object.assign(pen, { lineWidth: 0.8, strokeStyle: SOFT }).beginPath();
  for (const { leader } of placedNames.filter(({ leader }) => leader)) {
    pen.moveTo(...leader.slice(0, 2));
    pen.lineTo(...leader.slice(2));
  }
  pen.stroke();
  Object.assign(pen, { lineWidth: 4, strokeStyle: "#ffffffe0" });
  for (const { text, x, y } of placedNames) {
    pen.strokeText(text, x, y + BASELINE);
    pen.fillText(text, x, y + BASELINE);
  }
}

// Lines and rings have a white edge, to stand out from a crowd of their own colour.
function drawNeighbors(pen, { x, y, scale }, row) {
  const others = neighborsOf(row),
    radius = Math.max(3.5, dotRadius(scale) + 0.5);
  const stroke = (lineWidth, strokeStyle) => Object.assign(pen, { lineWidth, strokeStyle }).stroke();
  pen.beginPath();
  for (const other of others) {
    pen.moveTo(x(row), y(row));
    pen.lineTo(x(other), y(other));
  }
  stroke(3, "#ffffff80");
  stroke(1, toCss(DARK));
  function circle(dot) {
    pen.beginPath();
    pen.arc(x(dot), y(dot), dot === row ? radius + 3 : radius, 0, 2 * Math.PI);
  }
  for (const dot of [...others, row]) {
    circle(dot);
    stroke(5, "white");
  }
  for (const dot of [...others, row]) {
    circle(dot);
    Object.assign(pen, { fillStyle: toCss(state.paint.ink(dot)) }).fill();
    stroke(dot === row ? 2.5 : 1.3, toCss(DARK));
  }
}

function trace(pen, outline) {
  pen.beginPath();
  for (const [x, y] of outline) pen.lineTo(x, y);
  pen.closePath();
}

function drawOverlay(haveMoved) {
  const pen = canvas.getContext("2d"),
    projected = projection();
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, projected.width + 1, projected.height + 1);
  pointCanvas.style.opacity = state.pinned >= 0 && neighbors ? 0.75 : 1;
  drawNames(pen, projected, haveMoved);
  for (const row of new Set([state.pinned, state.hovered])) if (row >= 0) drawNeighbors(pen, projected, row);
  if (!state.outline) return;
  Object.assign(pen, { lineWidth: 1.5, strokeStyle: "#0b62a4", fillStyle: "#0b62a422" });
  trace(pen, state.outline);
  pen.fill();
  pen.stroke();
}

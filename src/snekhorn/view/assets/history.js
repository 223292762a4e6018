// Undo.

const UNDO_STEPS = 50;
const earlier = [];

// What a class is known by while names are typed, which changes the clusters' names and the names' codes.
const marksOf = (field) => field.nodes ?? field.names;

// Call this before a change that Undo should take back. An `edit` gives its `rows` a `name` in place of the `former`.
function remember(edit) {
  const { cut, group, showsFitted } = state;
  const hidden = allFields()
    .filter((field) => field.hidden)
    .map((field) => [field, new Set(marksOf(field).filter((_, code) => field.hidden[code]))]);
  earlier.push({ parts: { cut, group, showsFitted }, hidden, edit });
  if (earlier.length > UNDO_STEPS) earlier.shift();
  byId("undo").disabled = false;
}

function undo() {
  if (!earlier.length) return;
  const { parts, hidden, edit } = earlier.pop();
  Object.assign(state, parts);
  applyCut();
  // A name that another tab has given since then stays.
  if (edit) rename(edit.rows, (row) => (state.names[row] === edit.name ? edit.former : state.names)[row]);
  else applyNames();
  for (const [field, marks] of hidden) field.hidden = field.hidden.map((_, code) => marks.has(marksOf(field)[code]));
  byId("undo").disabled = !earlier.length;
  keepLevel();
  showAll();
}

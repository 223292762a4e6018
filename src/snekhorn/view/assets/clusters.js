// The clusters, as nodes of their tree: the leaves from 0, and then a node for each join.

const clusters = fields.find((field) => field.tree);
const tree = clusters?.tree ?? { leaves: [], nLeaves: 0, joins: [], chances: [], nodes: [] };
const NO_NODE = tree.nLeaves + tree.joins.length; // the leaf of the rows that are in no cluster

// A node's heir is the leaf that its larger sides lead to. Nodes of one heir share a number, and so a colour.
const parents = new Int32Array(NO_NODE + 1).fill(-1),
  heirs = parents.map((_, node) => node),
  nodeSizes = new Uint32Array(NO_NODE + 1);
for (let row = 0; row < tree.leaves.length; row++) nodeSizes[tree.leaves[row]]++;
tree.joins.forEach(([first, second], join) => {
  const node = (parents[first] = parents[second] = tree.nLeaves + join);
  nodeSizes[node] = nodeSizes[first] + nodeSizes[second];
  heirs[node] = heirs[nodeSizes[second] > nodeSizes[first] ? second : first];
});
const firstCut = new Map(tree.nodes.map((node, number) => [node, number]).filter(([node]) => nodeSizes[node]));

const childrenOf = (node) => tree.joins[node - tree.nLeaves];
const chanceOf = (node) => tree.chances[node - tree.nLeaves];
// A chance of exactly 1 marks parts with no link between them, of which none is nearer than another.
const canMerge = (node) => parents[node] >= 0 && chanceOf(parents[node]) < 1;
const sureness = (node) => (chanceOf(node) === 1 ? "certain" : `${percent(chanceOf(node))} sure`);

function lineOf(node) {
  const line = [];
  for (let at = node; at >= 0; at = parents[at]) line.push(at);
  return line;
}

const clustersUnder = (top) => [...state.cut.keys()].filter((node) => lineOf(node).includes(top));

// The command's clusters keep their numbers, and a new one takes the lowest that is free.
function numbered(nodes) {
  const known = new Map([...state.cut, ...firstCut].map(([node, number]) => [heirs[node], number]));
  const taken = new Set(nodes.map((node) => known.get(heirs[node])));
  let free = tree.nodes.length;
  function next() {
    while (taken.has(free)) free++;
    return free++;
  }
  return new Map(nodes.map((node) => [node, known.get(heirs[node]) ?? next()]).sort((a, b) => a[1] - b[1]));
}

function split(node) {
  state.cut = numbered([...state.cut.keys()].flatMap((other) => (other === node ? childrenOf(node) : other)));
}

function merge(parent) {
  const parts = new Set(clustersUnder(parent));
  state.cut = numbered([...[...state.cut.keys()].filter((node) => !parts.has(node)), parent]);
}

// The nodes are in level order, so the next split is the highest cluster's, and the next merge the lowest pair's.
const nextSplit = () => [...state.cut.keys()].filter(childrenOf).sort((a, b) => b - a)[0];
const nextMerge = () =>
  [...state.cut.keys()]
    .filter((node) => canMerge(node) && childrenOf(parents[node]).every((child) => state.cut.has(child)))
    .map((node) => parents[node])
    .sort((a, b) => a - b)[0];

// Whether the clusters are a level of the tree, and not a mixture of several that was made by hand.
function isLevel() {
  const firstUndone = 2 * tree.nLeaves - state.cut.size;
  return [...state.cut.keys()].every((node) => node < firstUndone);
}

const isFirstCut = () => state.cut.size === firstCut.size && [...firstCut.keys()].every((node) => state.cut.has(node));

function goToLevel(count) {
  while (state.cut.size < count && nextSplit() !== undefined) split(nextSplit());
  while (state.cut.size > count && nextMerge() !== undefined) merge(nextMerge());
}

// Give each row its cluster in `state.cut`. A cluster stays hidden if all its rows were.
function applyCut() {
  if (!clusters || clusters.cut === state.cut) return;
  const nodes = [...state.cut.keys(), ...(nodeSizes[NO_NODE] ? [NO_NODE] : [])],
    codeOf = new Int32Array(NO_NODE + 1).fill(-1),
    codes = new Uint32Array(n),
    before = { ...clusters };
  nodes.forEach((node, code) => (codeOf[node] = code));
  for (let node = NO_NODE - 1; node >= 0; node--)
    if (codeOf[node] < 0 && parents[node] >= 0) codeOf[node] = codeOf[parents[node]];
  for (let row = 0; row < n; row++) codes[row] = codeOf[tree.leaves[row]];
  Object.assign(clusters, { cut: state.cut, nodes, codeOf, numbers: [...state.cut.values()], blank: "(no cluster)" });
  setClasses(clusters, codes, nodes);
  if (!before.hidden?.includes(1)) return;
  clusters.hidden.fill(1);
  for (let row = 0; row < n; row++) clusters.hidden[codes[row]] &= before.hidden[before.codes[row]];
}

// Places a graph's vertices so that their distances resemble their hop counts. The same graph gives the same picture.

/** @typedef {{x: number, y: number}} Point */

const rounds = 30;
// A larger graph measures its vertices against this many, spread over it, and against their neighbors.
const mostPivots = 250;

/**
 * Returns the hops to each vertex. Those out of reach lie one beyond the farthest.
 * @param {number[][]} neighbors @param {number} from
 */
function hopsFrom(neighbors, from) {
  const hops = neighbors.map(() => -1), queue = [from];
  hops[from] = 0;
  for (const at of queue) {
    for (const next of neighbors[at].filter((vertex) => hops[vertex] < 0)) {
      hops[next] = hops[at] + 1;
      queue.push(next);
    }
  }
  const beyond = hops[queue[queue.length - 1]] + 1;
  return hops.map((count) => count < 0 ? beyond : count);
}

/** @param {number[]} values */
const indexOfLargest = (values) => values.reduce((best, value, i) => value > values[best] ? i : best, 0);

/** @param {Point} a @param {Point} b @param {number} hops @param {number} step */
function relax(a, b, hops, step) {
  const dx = a.x - b.x, dy = a.y - b.y, length = Math.sqrt(dx * dx + dy * dy) || 1;
  const pull = Math.min(1, step / (hops * hops)) * (length - hops) / (2 * length);
  a.x -= pull * dx;
  a.y -= pull * dy;
  b.x += pull * dx;
  b.y += pull * dy;
}

/**
 * Lowers the stress pair by pair, with a shrinking step. The result is in hops, and lies lengthwise along x with home on the left.
 * @param {number[][]} neighbors Of each vertex, each once. @param {number} home @returns {Point[]}
 */
export function layOut(neighbors, home) {
  let seed = 1;
  const random = () => (seed = seed * 48271 % 0x7fffffff) / 0x7fffffff;
  const fromHome = hopsFrom(neighbors, home), far = indexOfLargest(fromHome), fromFar = hopsFrom(neighbors, far);
  const points = neighbors.map((_, i) => ({x: (fromHome[i] - fromFar[i]) / 2 + random() / 10, y: random() - 0.5}));
  const stride = Math.ceil(points.length / mostPivots);
  const pivots = points.flatMap((_, i) => i % stride ? [] : [{vertex: i, hops: hopsFrom(neighbors, i)}]);
  const firstStep = Math.max(1, fromFar[indexOfLargest(fromFar)]) ** 2, lastStep = 0.01;
  for (let round = 0; round < rounds; round++) {
    const step = firstStep * (lastStep / firstStep) ** (round / (rounds - 1));
    const shuffled = pivots.map((pivot) => ({pivot, rank: random()})).sort((a, b) => a.rank - b.rank);
    for (const {pivot: {vertex, hops}} of shuffled) {
      points.forEach((point, i) => i !== vertex && relax(points[vertex], point, hops[i], step));
    }
    neighbors.forEach((others, i) => others.forEach((other) => relax(points[i], points[other], 1, step)));
  }
  return level(points, home, far);
}

/**
 * Turns a picture so that its longest spread is along x; a round one, so that the line from home to far is.
 * @param {Point[]} points @param {number} home @param {number} far
 */
function level(points, home, far) {
  const mean = (/** @type {(point: Point) => number} */ of) => points.reduce((sum, point) => sum + of(point), 0) / points.length;
  const cx = mean((p) => p.x), cy = mean((p) => p.y);
  const xx = mean((p) => (p.x - cx) ** 2), yy = mean((p) => (p.y - cy) ** 2), xy = mean((p) => (p.x - cx) * (p.y - cy));
  const round = Math.hypot(xx - yy, 2 * xy) < (xx + yy) / 5;
  const angle = round ? Math.atan2(points[far].y - points[home].y, points[far].x - points[home].x) : Math.atan2(2 * xy, xx - yy) / 2;
  const cos = Math.cos(angle), sin = Math.sin(angle);
  const turned = points.map(({x, y}) => ({x: (x - cx) * cos + (y - cy) * sin, y: (y - cy) * cos - (x - cx) * sin}));
  // The first vertex off the axis goes on top.
  const flipX = turned[home].x > 0 ? -1 : 1, flipY = (turned.find(({y}) => Math.abs(y) > 0.3)?.y ?? 0) > 0 ? -1 : 1;
  return turned.map(({x, y}) => ({x: flipX * x, y: flipY * y}));
}

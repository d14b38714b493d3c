// Draws the topology, and lets the user move and zoom it. Zooming spreads the routers; they and their labels keep their size.

import {h, patch, svg} from './dom.js';
import {layOut} from './layout.js';
import {button} from './widgets.js';

/** @typedef {import('./layout.js').Point} Point */
/** @typedef {import('./types.js').Edge} Edge */
/** @typedef {import('./route.js').Network} Network */
/** @typedef {{a: string, b: string, costs: Set<number>, lane: number, broken?: boolean}} Line A link, or a router's attachment to a broadcast network. */
/** @typedef {{edges: Edge[], stops: {router?: string, label: string}[], selected: string}} Marks */

// The pixels that a hop must take for all names to be shown, for costs, and for locators.
const roomForNames = 56, roomForCosts = 110, roomForLocators = 190, longestHop = 380;
const longestLabel = 16, mostLabels = 3, mostZoom = 30, laneWidth = 26;

/**
 * Returns the lines that an edge runs along, each with a key that both directions share.
 * @param {Edge} edge
 */
function legsOf({from, to, pseudo_node: network, local_id: near, remote_id: far}) {
  if (network) return [{key: `${from} ${network}`, a: from, b: network}, {key: `${to} ${network}`, a: network, b: to}];
  return [{key: [`${from}/${near}`, `${to}/${far}`].sort().join(' '), a: from, b: to}];
}

/** @param {Edge[]} edges */
function linesOf(edges) {
  /** @type {Map<string, Line>} */
  const lines = new Map();
  /** @type {Map<string, Line[]>} */
  const bundles = new Map();
  for (const edge of edges) {
    const [{key, a, b}] = legsOf(edge);
    if (!lines.has(key)) {
      const [first, second] = [a, b].sort(), line = {a: first, b: second, costs: new Set(), lane: 0, broken: edge.broken};
      lines.set(key, line);
      bundles.set(`${first} ${second}`, [...bundles.get(`${first} ${second}`) ?? [], line]);
    }
    if (!edge.broken) lines.get(key)?.costs.add(edge.metric);
  }
  bundles.forEach((bundle) => bundle.forEach((line, i) => line.lane = i - (bundle.length - 1) / 2));
  return lines;
}

export class Drawing {
  /** @param {(id: string) => void} select Called with a router that the user picks, or with nothing. @param {AbortSignal} signal */
  constructor(select, signal) {
    /** @type {Network | undefined} */
    this.network = undefined;
    /** @type {Marks} */
    this.marks = {edges: [], stops: [], selected: ''};
    /** @type {Map<string, Line>} */
    this.lines = new Map();
    /** @type {Map<string, Point>} */
    this.places = new Map();
    this.shape = '';
    this.camera = {x: 0, y: 0, zoom: 1};
    this.frame = 0;
    this.canvas = svg('svg', {tabindex: 0, role: 'img', 'aria-label': 'The topology. Arrow keys move it; plus and minus zoom.'});
    this.element = h('div', {class: 'drawing'}, this.canvas, h('div', {class: 'zoom'},
      button('+', () => this.zoom(1.5), {'aria-label': 'Zoom in'}), button('−', () => this.zoom(1 / 1.5), {'aria-label': 'Zoom out'}),
      button('Fit', () => this.look({x: 0, y: 0, zoom: 1}))));
    const resizes = new ResizeObserver(() => this.look(this.camera));
    resizes.observe(this.element);
    signal.addEventListener('abort', () => resizes.disconnect());
    this.listen(select);
  }

  /** @param {(id: string) => void} select */
  listen(select) {
    let dragged = 0;
    this.canvas.addEventListener('pointerdown', () => dragged = 0);
    this.canvas.addEventListener('pointermove', ({buttons, movementX, movementY}) => {
      if (buttons !== 1) return;
      dragged += Math.abs(movementX) + Math.abs(movementY);
      this.move(movementX, movementY);
    });
    this.canvas.addEventListener('click', ({target}) => {
      if (dragged < 5) select(/** @type {Element} */ (target).closest('.router')?.getAttribute('data-id') ?? '');
    });
    this.canvas.addEventListener('wheel', (event) => {
      event.preventDefault();
      const box = this.canvas.getBoundingClientRect();
      this.zoom(Math.exp(-event.deltaY / 400), {x: event.clientX - box.left - box.width / 2, y: event.clientY - box.top - box.height / 2});
    });
    /** @type {Record<string, () => void>} */
    const keys = {
      'ArrowLeft': () => this.move(60, 0), 'ArrowRight': () => this.move(-60, 0), 'ArrowUp': () => this.move(0, 60), 'ArrowDown': () => this.move(0, -60),
      '+': () => this.zoom(1.5), '=': () => this.zoom(1.5), '-': () => this.zoom(1 / 1.5), 'Escape': () => select(''),
    };
    this.canvas.addEventListener('keydown', (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    });
  }

  /** @param {number} dx @param {number} dy */
  move(dx, dy) {
    this.look({...this.camera, x: this.camera.x + dx, y: this.camera.y + dy});
  }

  /** @param {number} factor @param {Point} fixed From the middle, in pixels. */
  zoom(factor, fixed = {x: 0, y: 0}) {
    const zoom = Math.min(mostZoom, Math.max(0.5, this.camera.zoom * factor)), grown = zoom / this.camera.zoom;
    this.look({zoom, x: fixed.x + (this.camera.x - fixed.x) * grown, y: fixed.y + (this.camera.y - fixed.y) * grown});
  }

  /**
   * Brings a router to the middle, if the picture is zoomed.
   * @param {string} id
   */
  reveal(id) {
    const {x, y} = this.projection().place(id);
    if (id && this.camera.zoom > 1) this.move(this.element.clientWidth / 2 - x, this.element.clientHeight / 2 - y);
  }

  /** @param {Point & {zoom: number}} camera */
  look(camera) {
    this.camera = camera;
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  /** @param {Network} network @param {Marks} marks */
  show(network, marks) {
    [this.network, this.marks, this.lines] = [network, marks, linesOf([...network.topology.links, ...network.broken])];
    const pairs = [...this.lines.values()].map(({a, b}) => [a, b]), ids = [...new Set([...network.routers.keys(), ...pairs.flat()])];
    if (this.shape !== String([ids, pairs])) {
      this.shape = String([ids, pairs]);
      const indexes = new Map(ids.map((id, i) => [id, i])), neighbors = ids.map(() => new Set());
      for (const [a = 0, b = 0] of pairs.map((pair) => pair.map((id) => indexes.get(id)))) {
        neighbors[a].add(b);
        neighbors[b].add(a);
      }
      const points = layOut(neighbors.map((set) => [...set]), indexes.get(network.topology.self) ?? 0);
      this.places = new Map(ids.map((id, i) => [id, points[i]]));
    }
    this.draw();
  }

  /** Fits the layout to the element, upright if that is taller than wide. */
  projection() {
    const {clientWidth: width, clientHeight: height} = this.element, {camera} = this;
    const turn = (/** @type {Point} */ {x, y}) => height > width ? {x: y, y: x} : {x, y};
    const points = [...this.places.values()].map(turn);
    const fit = (/** @type {number[]} */ values, /** @type {number} */ room) => {
      const low = Math.min(...values), high = Math.max(...values);
      return {middle: (low + high) / 2, hop: Math.min(longestHop, Math.max(1, room) / (high - low))};
    };
    const across = fit(points.map((p) => p.x), width * 0.92 - 70), down = fit(points.map((p) => p.y), height * 0.84 - 50);
    const hop = Math.min(across.hop, down.hop), mostStretch = 1.7;
    const scale = (/** @type {{hop: number}} */ axis) => Math.min(axis.hop, hop * mostStretch) * camera.zoom;
    return {hop: hop * camera.zoom, place: (/** @type {string} */ id) => {
      const {x, y} = turn(this.places.get(id) ?? {x: 0, y: 0});
      return {
        x: Math.round(width / 2 + camera.x + (x - across.middle) * scale(across)),
        y: Math.round(height / 2 + camera.y + (y - down.middle) * scale(down)),
      };
    }};
  }

  draw() {
    const {network, marks} = this;
    if (!network) return;
    const {hop, place} = this.projection(), radius = Math.max(4, Math.min(22, Math.round(hop / 6)));
    const legs = new Map(marks.edges.flatMap(legsOf).map((leg) => [`${leg.key} ${leg.a}`, leg]));
    const crossed = new Set(marks.edges.flatMap(({from, to}) => [from, to]));
    const middle = {x: this.element.clientWidth / 2 + this.camera.x, y: this.element.clientHeight / 2 + this.camera.y};
    const marked = new Set([network.topology.self, marks.selected, ...marks.stops.map((stop) => stop.router)]);
    const markedLast = [...this.places.keys()].sort((a, b) => Number(marked.has(a)) - Number(marked.has(b)));
    const curveOf = (/** @type {Line} */ line) => curve(place(line.a), place(line.b), line.lane, middle);
    patch(this.canvas,
      svg('g', {}, [...this.lines.values()].map((line) => svg('path', {class: line.broken ? 'broken' : 'link', d: curveOf(line).d}))),
      svg('g', {}, [...legs.values()].map(({key, a, b}) => {
        const line = this.lines.get(key), bend = line && curveOf(line), size = Math.min(1, radius / 14 + 0.3);
        return bend && svg('g', {class: 'path', 'data-from': a, 'data-to': b}, svg('path', {d: bend.d}), svg('polygon', {
          points: '-8,-8 10,0 -8,8',
          transform: `translate(${bend.middle.x} ${bend.middle.y}) rotate(${bend.degrees + (line.a === a ? 0 : 180)}) scale(${size})`,
        }));
      })),
      svg('g', {}, hop >= roomForCosts &&
        [...this.lines.values()].map((line) => svg('text', {class: 'cost', ...curveOf(line).beside}, [...line.costs].join(' / ')))),
      svg('g', {}, markedLast.map((id) => {
        const {x, y} = place(id);
        if (!network.routers.has(id)) return svg('rect', {class: 'lan', x: x - 5, y: y - 5, width: 10, height: 10}, svg('title', {}, `Network ${id}`));
        const topmost = network.edgesFrom.get(id)?.every((edge) => place(edge.pseudo_node ?? edge.to).y > y - radius) && y < middle.y - radius;
        return this.router(network, id, {x, y}, {hop, radius, crossed: crossed.has(id), named: marked.has(id) || hop >= roomForNames, topmost});
      })));
  }

  /**
   * A topmost router has its label above it, clear of its links.
   * @param {Network} network @param {string} id @param {Point} at
   * @param {{hop: number, radius: number, crossed: boolean, named: boolean, topmost?: boolean}} look
   */
  router(network, id, {x, y}, {hop, radius, crossed, named, topmost}) {
    const router = network.routers.get(id), name = network.name(id), locator = hop >= roomForLocators && router?.locators?.[0].prefix;
    const label = name.length > longestLabel ? `${name.slice(0, longestLabel - 1)}…` : name;
    const labelY = topmost ? -radius - (locator ? 28 : 12) : radius + 20;
    const numbers = this.marks.stops.flatMap((stop) => stop.router === id ? [stop.label] : []);
    const tag = numbers.slice(0, mostLabels).join(' ') + (numbers.length > mostLabels ? '+' : ''), tagWidth = Math.max(20, 8 + 7 * tag.length);
    const states = {self: id === network.topology.self, selected: id === this.marks.selected, stop: numbers.length > 0, crossed, remote: !router?.areas.length};
    const classes = Object.entries(states).flatMap(([state, holds]) => holds ? [state] : []);
    return svg('g', {'class': `router ${classes.join(' ')}`, 'data-id': id, 'transform': `translate(${x} ${y})`},
      svg('title', {}, `${name} (${id})`),
      svg('circle', {class: 'halo', r: radius + 6}),
      svg('circle', {class: 'body', r: radius}),
      radius >= 11 && svg('path', {class: 'glyph', d: 'M-9-4H8M4-8l4 4-4 4M9 4H-8M-4 0l-4 4 4 4', transform: `scale(${radius / 21})`}),
      named && svg('text', {class: 'name', y: labelY}, label),
      locator && svg('text', {class: 'locator', y: labelY + 16}, locator),
      states.stop && svg('g', {class: 'number', transform: `translate(${radius * 0.8 + 6} ${-radius * 0.5 - 4})`},
        svg('rect', {x: -10, y: -10, width: tagWidth, height: 20, rx: 10}), svg('text', {x: tagWidth / 2 - 10, y: 4}, tag)));
  }
}

/**
 * Bends parallel links apart. A single link has its label on the side away from the picture's middle.
 * @param {Point} a @param {Point} b @param {number} lane @param {Point} middle
 */
function curve(a, b, lane, middle) {
  const angle = Math.atan2(b.y - a.y, b.x - a.x);
  const aside = (/** @type {number} */ by) => ({x: Math.round((a.x + b.x) / 2 + by * Math.sin(angle)), y: Math.round((a.y + b.y) / 2 - by * Math.cos(angle))});
  const outward = ((a.x + b.x) / 2 - middle.x) * Math.sin(angle) - ((a.y + b.y) / 2 - middle.y) * Math.cos(angle);
  const control = aside(2 * lane * laneWidth), label = aside(lane * laneWidth + ((lane || outward) < 0 ? -20 : 20));
  return {
    d: `M${a.x} ${a.y}Q${control.x} ${control.y} ${b.x} ${b.y}`,
    middle: aside(lane * laneWidth), beside: {x: label.x, y: label.y + 4}, degrees: Math.round(angle * 180 / Math.PI),
  };
}

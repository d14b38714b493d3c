// Follows a SID list across the topology, as the routers would.

/** @typedef {import('./types.js').Topology} Topology */
/** @typedef {import('./types.js').Edge} Edge */
/** @typedef {import('./types.js').AdvertisedSID} AdvertisedSID */
/** @typedef {{sid: string, behavior?: string, router?: string, to?: string}} Stop A SID, its owner if it is known, and the far end of its link. */

/** @param {string} text An IPv6 address. */
function parse(text) {
  const [head, tail] = `${text}::`.split('::').map((part) => part ? part.split(':') : []);
  const groups = [...head, ...Array(Math.max(0, 8 - head.length - tail.length)).fill('0'), ...tail];
  return groups.reduce((sum, group) => sum << 16n | BigInt(parseInt(group, 16) || 0), 0n);
}

/** @param {bigint} address */
function format(address) {
  const groups = address.toString(16).padStart(32, '0').replace(/.{4}(?!$)/g, '$&:');
  return new URL(`http://[${groups}]`).hostname.slice(1, -1);
}

/** @param {bigint} address @param {number} bits */
const masked = (address, bits) => address >> BigInt(128 - bits) << BigInt(128 - bits);

/** @param {AdvertisedSID} sid */
const lengthOf = ({structure}) => structure && structure.block + structure.node + structure.function || 128;

/** @template {{address: bigint, bits: number}} T @param {T[]} entries @param {bigint} address */
function longestMatches(entries, address) {
  const matches = entries.filter((entry) => masked(address, entry.bits) === entry.address);
  const longest = Math.max(...matches.map((entry) => entry.bits));
  return matches.filter((entry) => entry.bits === longest);
}

export class Network {
  /** @param {Topology} topology @param {import('./types.js').Trouble[]} troubles These are drawn, and no path takes them. */
  constructor(topology, troubles) {
    this.topology = topology;
    /** @type {import('./types.js').Router[]} */
    const heard = troubles.map(({router}) => ({id: router, areas: []}));
    this.routers = new Map([...heard, ...topology.nodes].map((router) => [router.id, router]));
    /** @type {Edge[]} */
    this.broken = troubles.map(({router}, i) => ({from: topology.self, to: router, metric: 0, local_id: -1 - i, remote_id: 0, broken: true}));
    /** @type {Map<string, Edge[]>} */
    this.edgesFrom = new Map(topology.nodes.map((router) => [router.id, []]));
    topology.links.forEach((edge) => this.edgesFrom.get(edge.from)?.push(edge));
    this.locators = topology.nodes.flatMap(({id, locators = []}) => locators.map(({prefix}) => {
      const [address, bits] = prefix.split('/');
      return {owner: id, address: parse(address), bits: Number(bits)};
    }));
  }

  /** @param {string} id */
  name(id) {
    return this.routers.get(id)?.hostname ?? id;
  }

  /**
   * Returns the nearest of some routers, and the edges of all shortest paths to it.
   * @param {string} from @param {string[]} goals
   */
  shortestPaths(from, goals) {
    /** @type {Map<string, {cost: number, edges: Edge[]}>} */
    const best = new Map([[from, {cost: 0, edges: []}]]);
    const costOf = (/** @type {string} */ id) => best.get(id)?.cost ?? Infinity;
    for (const open = new Set([from]); open.size;) {
      const at = [...open].reduce((a, b) => costOf(b) < costOf(a) ? b : a);
      open.delete(at);
      if (goals.includes(at)) {
        const edges = new Set(best.get(at)?.edges);
        edges.forEach((edge) => best.get(edge.from)?.edges.forEach((earlier) => edges.add(earlier)));
        return {goal: at, edges: [...edges]};
      }
      if (at !== from && this.routers.get(at)?.no_transit) continue;
      for (const edge of this.edgesFrom.get(at) ?? []) {
        const cost = costOf(at) + edge.metric;
        if (cost === costOf(edge.to)) best.get(edge.to)?.edges.push(edge);
        if (cost < costOf(edge.to)) {
          best.set(edge.to, {cost, edges: [edge]});
          open.add(edge.to);
        }
      }
    }
    return {goal: goals[0], edges: []}; // in another area
  }

  /**
   * Returns a router's SIDs that match an address best: one, or one for each link of a set.
   * @param {string} id @param {bigint} address
   */
  sidsAt(id, address) {
    /** @type {(sid: AdvertisedSID, edge?: Edge) => {sid: AdvertisedSID, edge?: Edge, address: bigint, bits: number}} */
    const entry = (sid, edge) => ({sid, edge, address: parse(sid.sid), bits: Math.min(128, lengthOf(sid))});
    return longestMatches([
      ...(this.routers.get(id)?.locators ?? []).flatMap(({sids = []}) => sids.map((sid) => entry(sid))),
      ...(this.edgesFrom.get(id) ?? []).flatMap((edge) => (edge.sids ?? []).map((sid) => entry(sid, edge))),
    ], address);
  }

  /**
   * Returns the SIDs that a packet from this router passes, uSIDs one by one, and the edges that it may cross.
   * @param {string[]} segments
   */
  follow(segments) {
    /** @type {Stop[]} */
    const stops = [];
    /** @type {Edge[]} */
    const edges = [];
    const queue = segments.map(parse);
    let at = this.topology.self;
    for (let address; (address = queue.shift()) !== undefined;) {
      const owners = longestMatches(this.locators, address).map((locator) => locator.owner);
      if (!owners.length) return {edges, stops: [...stops, ...[address, ...queue].map((rest) => /** @type {Stop} */ ({sid: format(rest)}))]};
      const way = this.shortestPaths(at, owners), matches = this.sidsAt(way.goal, address), [match] = matches;
      edges.push(...way.edges);
      at = way.goal;
      const next = match && nextInContainer(address, match.sid, match.bits);
      // What follows a uN and belongs to no locator is a function that its owner does not advertise.
      if (!match || next && !match.edge && !longestMatches(this.locators, next).length) {
        stops.push({sid: format(address), router: at});
        continue;
      }
      stops.push({sid: match.sid.sid, behavior: match.sid.behavior, router: at, to: match.edge?.to});
      edges.push(...matches.flatMap(({edge}) => edge ?? []));
      at = match.edge?.to ?? at;
      if (next) queue.unshift(next);
    }
    return {stops, edges};
  }
}

/**
 * Returns the address after a NEXT-CSID SID has shifted it (RFC 9800 §4.1), or 0.
 * @param {bigint} address @param {AdvertisedSID} sid @param {number} bits
 */
function nextInContainer(address, {behavior, structure}, bits) {
  const argument = address - masked(address, bits);
  if (!structure || !argument || bits <= structure.block || !/^u[NAT]\b|next-csid/i.test(behavior)) return 0n;
  return masked(address, structure.block) | argument << BigInt(bits - structure.block);
}

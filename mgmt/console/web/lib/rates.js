// Turns counters into rates.

const historyLength = 60;

/** @typedef {{now: number | undefined, history: number[]}} Rate A second; unknown until two samples are in. */

/** Remembers only the counters of the last sample, so that paging through a long list takes no more memory. */
export class Meter {
  constructor() {
    /** @type {Map<string, Rate & {total: number}>} */
    this.series = new Map();
    this.time = 0;
  }

  /**
   * Takes all counters at one time, and returns a function that gives the rate of each.
   * @param {[string, number][]} totals
   */
  sample(totals) {
    const time = performance.now(), seconds = (time - this.time) / 1000, before = this.series;
    const series = new Map(totals.map(([key, total]) => {
      const last = before.get(key);
      // A counter that has gone back belongs to a new object or a new forwarder.
      const now = last && total >= last.total ? (total - last.total) / seconds : undefined;
      return [key, {total, now, history: last && now !== undefined ? [...last.history, now].slice(-historyLength) : []}];
    }));
    [this.time, this.series] = [time, series];
    return (/** @type {string} */ key) => /** @type {Rate} */ (series.get(key) ?? {now: undefined, history: []});
  }

  /**
   * Samples the packets and bytes of some objects, and returns each with its rates.
   * @template T @param {T[]} items @param {(item: T) => [string, import('./types.js').Counter]} counterOf
   */
  traffic(items, counterOf) {
    const counters = items.map(counterOf);
    /** @type {[string, number][]} */
    const totals = counters.flatMap(([key, {packets, bytes}]) => [[`p ${key}`, packets], [`b ${key}`, 8 * bytes]]);
    const rate = this.sample(totals);
    return items.map((item, i) => ({item, packets: rate(`p ${counters[i][0]}`), bits: rate(`b ${counters[i][0]}`)}));
  }
}

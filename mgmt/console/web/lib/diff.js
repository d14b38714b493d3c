// Compares and merges texts, line by line.

/** @typedef {{start: number, end: number, lines: string[]}} Hunk The old lines from start up to end become these. */

// Where the changed stretches of two texts multiply to more, they count as one hunk.
const mostCells = 16000000;

/**
 * Finds the fewest changed lines, by the longest common subsequence.
 * @param {string[]} before @param {string[]} after @returns {Hunk[]}
 */
export function hunks(before, after) {
  let head = 0, tail = 0;
  const shorter = Math.min(before.length, after.length);
  while (head < shorter && before[head] === after[head]) head++;
  while (head + tail < shorter && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  const a = before.slice(head, before.length - tail), b = after.slice(head, after.length - tail);
  if (a.length * b.length > mostCells) return [{start: head, end: head + a.length, lines: b}];

  const common = Array.from({length: a.length + 1}, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) common[i][j] = a[i] === b[j] ? common[i + 1][j + 1] + 1 : Math.max(common[i + 1][j], common[i][j + 1]);
  }
  /** @type {Hunk[]} */
  const found = [];
  for (let i = 0, j = 0; i < a.length || j < b.length; i++, j++) {
    const start = i, first = j;
    while (a[i] !== b[j]) {
      if (j === b.length || i < a.length && common[i + 1][j] >= common[i][j + 1]) i++;
      else j++;
    }
    if (i > start || j > first) found.push({start: head + start, end: head + i, lines: b.slice(first, j)});
  }
  return found;
}

/**
 * Returns the changed lines and a few around them, each after its sign: +, - or a space.
 * @param {string[]} before @param {string[]} after @param {number} around
 */
export function unified(before, after, around) {
  const changes = hunks(before, after);
  /** @param {Hunk | undefined} above @param {Hunk | undefined} below */
  const between = (above, below) => {
    const lines = before.slice(above?.end, below?.start).map((line) => ` ${line}`), first = above ? around : 0, last = below ? around : 0;
    return lines.length > first + last + 1 ? [...lines.slice(0, first), ' …', ...lines.slice(lines.length - last)] : lines;
  };
  return changes.flatMap((hunk, i) => [
    ...i ? [] : between(undefined, hunk),
    ...before.slice(hunk.start, hunk.end).map((line) => `-${line}`), ...hunk.lines.map((line) => `+${line}`),
    ...between(hunk, changes[i + 1]),
  ]);
}

/**
 * Makes two sets of edits to one text. Returns nothing if they change the same lines differently.
 * @param {string[]} base @param {string[]} mine @param {string[]} theirs
 */
export function merge(base, mine, theirs) {
  const distinct = new Map([...hunks(base, theirs), ...hunks(base, mine)].map((hunk) => [JSON.stringify(hunk), hunk]));
  const edits = [...distinct.values()].sort((a, b) => a.start - b.start || a.end - b.end);
  if (edits.some((edit, i) => i > 0 && edit.start < edits[i - 1].end)) return undefined;
  return [...edits.flatMap((edit, i) => [...base.slice(edits[i - 1]?.end ?? 0, edit.start), ...edit.lines]), ...base.slice(edits.at(-1)?.end ?? 0)];
}

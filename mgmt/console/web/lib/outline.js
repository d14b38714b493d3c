// Mends what a merge of lines leaves in YAML: a field that both sides have added, and that so stands twice.

/** @typedef {{name?: string, lines: string[]}} Block A field with all that is indented under it, or else what is between fields. */

/** @param {string} line */
const indentOf = (line) => line.search(/\S/);
/** @param {string} line */
const isContent = (line) => /^\s*[^\s#]/.test(line);

/** @param {string[]} lines */
function blocksOf(lines) {
  const indent = indentOf(lines.find(isContent) ?? '');
  /** @type {Block[]} */
  const blocks = [{lines: []}];
  for (const line of lines) {
    const name = indentOf(line) === indent ? line.match(/^\s*(\w+):(\s|$)/)?.[1] : undefined;
    if (name) blocks.push({name, lines: []});
    blocks[blocks.length - 1].lines.push(line);
  }
  return blocks;
}

/**
 * Cuts the inside of a list in brackets at its own commas.
 * @param {string} text
 */
function itemsOf(text) {
  const items = [''];
  let depth = 0;
  for (const [token] of text.matchAll(/"(?:\\.|[^"\\])*"|'[^']*'|[^]/g)) {
    depth += Number('[{'.includes(token)) - Number(']}'.includes(token));
    if (token === ',' && !depth) items.push('');
    else items[items.length - 1] += token;
  }
  return items.map((item) => item.trim()).filter(Boolean);
}

/**
 * Returns what is under a field, at an indent. It returns nothing for a single value.
 * @param {Block} block @param {number} indent
 */
function bodyOf({lines: [head, ...rest]}, indent) {
  const value = head.slice(head.indexOf(':') + 1), margin = ' '.repeat(indent);
  if (isContent(value)) {
    const inBrackets = [value, ...rest.filter(isContent)].join(' ').match(/^\s*\[(.*)\]\s*(#.*)?$/);
    return inBrackets && itemsOf(inBrackets[1]).map((item) => `${margin}- ${item}`);
  }
  const own = indentOf(rest.find(isContent) ?? '');
  return rest.filter((line) => line.trim()).map((line) => margin + line.slice(Math.min(own, indentOf(line))));
}

/** @param {string[]} lines @returns {string[]} */
export function joinRepeats(lines) {
  if (/^\s*-/.test(lines.find(isContent) ?? '-')) return lines;
  /** @type {Block[]} */
  const joined = [];
  for (const block of blocksOf(lines)) {
    const first = joined.find(({name}) => name && name === block.name), indent = indentOf(block.lines[0] ?? '');
    const [upper, lower] = first ? [first, block].map((one) => bodyOf(one, indent + 2)) : [];
    if (first && upper && lower) first.lines = [`${' '.repeat(indent)}${block.name}:`, ...upper, ...lower, ...first.lines.at(-1) === '' ? [''] : []];
    else joined.push(block);
  }
  return joined.flatMap(({name, lines: own}) => name ? [own[0], ...joinRepeats(own.slice(1))] : own);
}

// Writes JSON values as YAML, in the style of the manual's examples.

const plainText = /^[A-Za-z0-9][\w./-]*$/, keyword = /^(null|true|false)$/i;
// JSON leaves these as they are; YAML refuses them, or takes them for the end of a line.
const unprintable = /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g;

/** @param {unknown} value @returns {string} */
function inline(value) {
  if (Array.isArray(value)) return `[${value.map(inline).join(', ')}]`;
  if (value instanceof Object) return `{${Object.entries(value).map(([key, member]) => `${key}: ${inline(member)}`).join(', ')}}`;
  if (typeof value === 'string' && plainText.test(value) && !keyword.test(value)) return value;
  return JSON.stringify(value).replace(unprintable, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/**
 * Returns the lines of a value. An item of a list takes one line if that fits the width.
 * @param {unknown} value @param {number} width @returns {string[]}
 */
export function yamlLines(value, width) {
  if (!(value instanceof Object) || !Object.keys(value).length) return [inline(value)];
  if (Array.isArray(value)) {
    return value.flatMap((item) => {
      const line = `- ${inline(item)}`;
      return line.length <= width ? [line] : yamlLines(item, width - 2).map((text, i) => (i ? '  ' : '- ') + text);
    });
  }
  return Object.entries(value).flatMap(([key, member]) => {
    const line = `${key}: ${inline(member)}`;
    const flat = !(member instanceof Object) || !Object.keys(member).length || Array.isArray(member) && !(member[0] instanceof Object) && line.length <= width;
    return flat ? [line] : [`${key}:`, ...yamlLines(member, width - 2).map((text) => `  ${text}`)];
  });
}

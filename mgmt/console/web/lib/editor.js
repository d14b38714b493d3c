// A text area with line numbers.

import {h, patch} from './dom.js';

export class Editor {
  /** @param {boolean} readonly @param {(text: string) => void} edited */
  constructor(readonly, edited) {
    this.gutter = h('pre', {class: 'gutter', 'aria-hidden': 'true'});
    this.area = h('textarea', {
      'aria-label': 'The configuration, in YAML', readonly, wrap: 'off', spellcheck: 'false', autocapitalize: 'off', autocomplete: 'off',
      input: () => {
        this.mark([]);
        edited(this.area.value);
      },
    });
    this.area.addEventListener('scroll', () => this.gutter.scrollTop = this.area.scrollTop);
    this.element = h('div', {class: 'editor'}, this.gutter, this.area);
  }

  /** @param {string} text */
  show(text) {
    this.area.value = text;
    this.mark([]);
  }

  /**
   * Numbers the lines, and marks some.
   * @param {(number | undefined)[]} faulty
   */
  mark(faulty) {
    /** @type {(HTMLElement | string)[]} */
    const pieces = [];
    let run = '';
    this.area.value.split('\n').forEach((_, i) => {
      if (faulty.includes(i + 1)) {
        pieces.push(run, h('mark', {}, i + 1));
        run = '\n';
      } else {
        run += `${i + 1}\n`;
      }
    });
    patch(this.gutter, pieces, `${run}\n\n`); // room for the area's scroll bar
    this.gutter.scrollTop = this.area.scrollTop;
  }

  /** @param {number} line */
  goTo(line) {
    const lines = this.area.value.split('\n'), start = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
    this.area.focus();
    this.area.setSelectionRange(start, start + (lines[line - 1] ?? '').length);
    this.area.scrollTo(0, (line - 1) * parseFloat(getComputedStyle(this.area).lineHeight) - this.area.clientHeight / 3);
  }
}

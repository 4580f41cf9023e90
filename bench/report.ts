export interface Target {
  text: string;
  holds(value: number): boolean;
}

const figure = (value?: number) =>
  value === undefined ? '' : value === Infinity ? 'exact' : String(Number(value.toPrecision(3)));

export const atMost = (limit: number): Target => ({ text: `≤ ${figure(limit)}`, holds: (value) => value <= limit });
export const atLeast = (limit: number): Target => ({ text: `≥ ${figure(limit)}`, holds: (value) => limit <= value });

/** A Markdown table of figures beside their targets. */
export class Report {
  readonly #rows: string[];

  constructor(first = 'headbox', second = 'peer') {
    this.#rows = [`| | ${first} | ${second} | ratio | target | |`, '| --- | --- | --- | --- | --- | --- |'];
  }

  /** The target is for the ratio. */
  ratio(name: string, ours: number, peer: number | undefined, target?: Target) {
    if (peer === undefined) return this.absolute(name, ours);
    this.#add([name, figure(ours), figure(peer), figure(ours / peer)], ours / peer, target);
  }

  /** The target is for our own figure. */
  beside(name: string, ours: number, peer: number | undefined, target?: Target) {
    this.#add([name, figure(ours), figure(peer), ''], ours, target);
  }

  absolute(name: string, ours: number, target?: Target) {
    this.beside(name, ours, undefined, target);
  }

  toString() {
    return this.#rows.join('\n');
  }

  #add(cells: string[], value: number, target?: Target) {
    const verdict = target ? [target.text, target.holds(value) ? 'met' : '**missed**'] : ['', ''];
    this.#rows.push(`| ${[...cells, ...verdict].join(' | ')} |`);
  }
}

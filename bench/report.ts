export interface Target {
  text: string;
  holds(value: number): boolean;
}

export const atMost = (limit: number): Target => ({ text: `≤ ${limit}`, holds: (value) => value <= limit });
export const atLeast = (limit: number): Target => ({ text: `≥ ${limit}`, holds: (value) => limit <= value });

const figure = (value: number) => String(Number(value.toPrecision(3)));

/** A Markdown table of figures beside their targets. */
export class Report {
  readonly #rows = ['| | headbox | peer | ratio | target | |', '| --- | --- | --- | --- | --- | --- |'];

  ratio(name: string, ours: number, peer: number, target?: Target) {
    this.#add([name, figure(ours), figure(peer), figure(ours / peer)], ours / peer, target);
  }

  absolute(name: string, ours: number, target?: Target) {
    this.#add([name, figure(ours), '', ''], ours, target);
  }

  toString() {
    return this.#rows.join('\n');
  }

  #add(cells: string[], value: number, target?: Target) {
    const verdict = target ? [target.text, target.holds(value) ? 'met' : '**missed**'] : ['', ''];
    this.#rows.push(`| ${[...cells, ...verdict].join(' | ')} |`);
  }
}

/** A value that outlives a reload, if the browser lets pages store any. Consoles behind one proxy each have their own. */
export class Stored {
  #area;
  #key;
  #value;

  constructor(area, name) {
    this.#area = area;
    this.#key = `headbox ${location.pathname} ${name}`;
    try {
      this.#value = JSON.parse(window[area].getItem(this.#key)) ?? undefined;
    } catch {
      // Storage is forbidden.
    }
  }

  get value() {
    return this.#value;
  }

  set value(value) {
    this.#value = value;
    try {
      window[this.#area].setItem(this.#key, JSON.stringify(value ?? null));
    } catch {
      // It lasts as long as the page.
    }
  }
}

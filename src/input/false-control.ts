/** No hand presses both keys this quickly. */
const TOGETHER_MS = 10;

/** Windows sends AltGr as left Ctrl and right Alt together. To other systems that Ctrl would make a shortcut. */
export class FalseControl {
  #pressedAt = -Infinity;

  /** The keys are scancodes or keysyms alike. @param press passes a key on */
  constructor(
    private readonly leftControl: number,
    private readonly rightAlts: readonly number[],
    private readonly press: (key: number, down: boolean) => void,
  ) {}

  /** Passes a key on, and before it lets go of a Ctrl that has turned out to be false. */
  key(key: number, down: boolean, now: number): void {
    if (down && this.rightAlts.includes(key) && now - this.#pressedAt <= TOGETHER_MS)
      this.press(this.leftControl, false);
    this.#pressedAt = down && key === this.leftControl ? now : -Infinity;
    this.press(key, down);
  }
}

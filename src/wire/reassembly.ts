import { atMost, ProtocolError } from './reader.js';

/** Puts a message together from its pieces. It holds only what has come, whatever length was announced. */
export class Reassembly {
  #pieces: Buffer[] = [];
  #missing = 0;

  /** @param what names the message in errors */
  constructor(
    private readonly limit: number,
    private readonly what: string,
  ) {}

  get isUnderWay(): boolean {
    return 0 < this.#missing;
  }

  start(length: number): void {
    this.#missing = atMost(this.limit, length, `the length of ${this.what}`);
    this.#pieces = [];
  }

  /** Gives the message once it is whole. */
  add(piece: Buffer): Buffer | undefined {
    if (this.#missing < piece.length) throw new ProtocolError(`${this.what} is longer than was announced`);
    this.#missing -= piece.length;
    // A copy, since a small piece would keep all that was read with it.
    if (0 < piece.length) this.#pieces.push(Buffer.from(piece));
    return this.isUnderWay ? undefined : Buffer.concat(this.#pieces.splice(0));
  }
}

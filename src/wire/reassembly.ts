import { atMost, ProtocolError } from './reader.js';
import { Writer } from './writer.js';

/** Puts a message together from its pieces. It holds only what has come, whatever length was announced. */
export class Reassembly {
  #gathered: Writer | undefined;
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
    this.#gathered = undefined;
  }

  /** Gives the message once it is whole. */
  add(piece: Buffer): Buffer | undefined {
    if (this.#missing < piece.length) throw new ProtocolError(`${this.what} is longer than was announced`);
    this.#missing -= piece.length;
    if (!this.#gathered && !this.isUnderWay) return piece;
    const gathered = (this.#gathered ?? new Writer(2 * piece.length)).bytes(piece);
    this.#gathered = this.isUnderWay ? gathered : undefined;
    return this.#gathered ? undefined : gathered.finish();
  }
}

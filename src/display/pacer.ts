/** Only so much of a frame's number counts in a receipt, since RDP's round-trip probes have no room for more. */
const RECEIPT_MASK = 0xffff;

/** 10 Mbit/s, until the link has shown what it can do. */
const FIRST_BYTES_PER_MS = 1250;
/** How long a queue may stand on the link when another large frame is sent. */
const QUEUE_MS = 20;
/** A frame that is this much later than the quickest has met a queue. */
const LATE_MS = 40;
/** How much of the link's time one frame may take, since a key press may have to wait behind it. */
const FRAME_MS = 30;
const MIN_FRAME_BYTES = 16 * 1024;
const MAX_UNACKNOWLEDGED_FRAMES = 32;
/** How far one sample pulls an estimate in the direction that is in doubt. */
const RATE_DECAY = 1 / 4;
const ROUND_TRIP_GROWTH = 1 / 16;

interface Flight {
  readonly number: number;
  readonly bytes: number;
  readonly sentAt: number;
  readonly deliveredBefore: number;
  readonly wasAlone: boolean;
}

/**
 * Learns one viewer's link from the receipts for its frames, and tells when there is room for more: enough is kept
 * under way to fill the link, and no more, so that no queue forms. A viewer that decodes slowly looks like a slow link.
 */
export class Pacer {
  #flights: Flight[] = [];
  #nextNumber = 0;
  #sent = 0;
  #delivered = 0;
  #bytesPerMs = FIRST_BYTES_PER_MS;
  #roundTripMs: number | undefined;

  get nextNumber(): number {
    return this.#nextNumber;
  }

  /** What one frame should weigh at most. */
  get frameBytes(): number {
    return Math.max(MIN_FRAME_BYTES, this.#bytesPerMs * FRAME_MS);
  }

  get hasRoomForSmall(): boolean {
    return this.#flights.length < MAX_UNACKNOWLEDGED_FRAMES;
  }

  hasRoom(now: number): boolean {
    const [oldest] = this.#flights;
    if (!oldest) return true;
    const roundTripMs = this.#roundTripMs ?? 0;
    const fits = this.#sent - this.#delivered < this.#bytesPerMs * (roundTripMs + QUEUE_MS);
    return fits && now - oldest.sentAt < roundTripMs + LATE_MS + FRAME_MS && this.hasRoomForSmall;
  }

  /** How long the link takes to carry this much. */
  durationOf(bytes: number): number {
    return bytes / this.#bytesPerMs;
  }

  noteSent(bytes: number, now: number): void {
    const wasAlone = this.#flights.length === 0;
    this.#flights.push({ number: this.#nextNumber, bytes, sentAt: now, deliveredBefore: this.#delivered, wasAlone });
    this.#nextNumber++;
    this.#sent += bytes;
  }

  /** A receipt counts for all earlier frames too. One for no frame under way is passed over. */
  noteReceipt(number: number, now: number): void {
    const index = this.#flights.findIndex((flight) => ((flight.number ^ number) & RECEIPT_MASK) === 0);
    const arrived = this.#flights.splice(0, index + 1);
    const last = arrived.at(-1);
    if (!last) return;
    for (const { bytes } of arrived) this.#delivered += bytes;

    const tookMs = Math.max(now - last.sentAt, 1);
    const quickestMs = Math.min(this.#roundTripMs ?? tookMs, tookMs);
    // A light frame on an empty link shows whether the way itself has become longer.
    const isProbe = last.wasAlone && last.bytes <= MIN_FRAME_BYTES;
    this.#roundTripMs = isProbe ? quickestMs + (tookMs - quickestMs) * ROUND_TRIP_GROWTH : quickestMs;

    // A low rate says little of the link unless there was a queue: there may have been no more to send.
    const rate = (this.#delivered - last.deliveredBefore) / tookMs;
    if (this.#bytesPerMs < rate) this.#bytesPerMs = rate;
    else if (quickestMs + LATE_MS < tookMs) this.#bytesPerMs += (rate - this.#bytesPerMs) * RATE_DECAY;
  }

  /** Receipts come by another way from now on, and none will come for the frames under way. */
  forget(): void {
    this.#flights = [];
    this.#delivered = this.#sent;
    this.#roundTripMs = undefined;
  }
}

/** The graphics pipeline's channel: how it starts, and what the client says on it (MS-RDPEGFX 3.2.5). */
import type { Packed } from '../../codec/kernels.js';
import type { Reader } from '../../wire/reader.js';
import type { DynamicHandler } from '../channels/dynamic.js';
import type { Send } from '../channels/static.js';
import { type Conduit, frameNumberEndedBy } from './canvas.js';
import { chooseCapabilities } from './capabilities.js';
import { capsConfirm, CommandId, HEADER_BYTES, noCacheImport } from './commands.js';
import { segmented } from './segments.js';

export const PIPELINE_CHANNEL = 'Microsoft::Windows::RDS::Graphics';

/** How long the picture waits for a client that has offered the pipeline to start it. */
const PATIENCE_MS = 5000;
const SUSPEND_ACKNOWLEDGEMENTS = 0xffffffff;

export interface PipelineEvents {
  /** There is a new `conduit`, or it is now known that there will be none. */
  changed(): void;
  acknowledged(frameNumber: number): void;
  /** No receipts will come for the frames under way. */
  fellSilent(): void;
}

export class PipelineChannel implements DynamicHandler {
  /** A cache import offer is the longest, with 5462 entries of 12 bytes. */
  readonly maxMessageBytes = 128 * 1024;
  #state: 'awaited' | 'running' | 'declined' = 'awaited';
  #conduit: (Conduit & { hasReceipts: boolean }) | undefined;
  #send: Send | undefined;
  readonly #patience = setTimeout(() => this.onClose(), PATIENCE_MS).unref();

  constructor(private readonly events: PipelineEvents) {}

  get isAwaited(): boolean {
    return this.#state === 'awaited';
  }

  /** Each capability exchange makes a new one, and the client has forgotten all that it was sent. */
  get conduit(): Conduit | undefined {
    return this.#conduit;
  }

  onOpen(send: Send): void {
    this.#send = send;
  }

  /** Capabilities are never confirmed after this: some clients would take no other drawing then. */
  onClose(): void {
    this.#settle('declined', undefined);
  }

  onMessage(message: Reader): void {
    while (0 < message.remaining && this.#state !== 'declined') {
      const id = message.u16le();
      const body = message.section(message.skip(2).u32le() - HEADER_BYTES, 'a graphics command'); // After the flags.
      if (id === CommandId.capsAdvertise) this.#onCapabilities(body);
      else if (id === CommandId.frameAcknowledge) this.#onAcknowledge(body);
      else if (id === CommandId.cacheImportOffer) this.#conduit?.send([noCacheImport()]);
    }
  }

  #onCapabilities(body: Reader): void {
    const choice = chooseCapabilities(body);
    if (!choice) return this.onClose();
    const send = (commands: readonly Packed[]): void => this.#send?.(segmented(commands));
    send([capsConfirm(choice.set)]);
    this.#settle('running', { takesAvc: choice.takesAvc, hasReceipts: true, send });
  }

  /** mstsc suspends them after the first frame, and resumes them when it falls behind. */
  #onAcknowledge(body: Reader): void {
    if (!this.#conduit) return;
    this.#conduit.hasReceipts = body.u32le() !== SUSPEND_ACKNOWLEDGEMENTS;
    const number = frameNumberEndedBy(body.u32le());
    if (number !== undefined) this.events.acknowledged(number);
    if (!this.#conduit.hasReceipts) this.events.fellSilent();
  }

  #settle(state: 'running' | 'declined', conduit: Conduit | undefined): void {
    clearTimeout(this.#patience);
    [this.#state, this.#conduit] = [state, conduit];
    this.events.changed();
  }
}

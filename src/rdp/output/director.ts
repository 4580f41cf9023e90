import { sameSize, type Size } from '../../codec/image.js';
import type { PresenterEvents } from '../../display/presenter.js';
import type { Console } from '../../vrde/contract.js';
import type { DynamicChannels } from '../channels/dynamic.js';
import type { Activation, Agreement } from '../connect/activation.js';
import type { Greeting } from '../connect/sequence.js';
import { type Conduit, PipelineCanvas } from '../pipeline/canvas.js';
import { PIPELINE_CHANNEL, PipelineChannel } from '../pipeline/channel.js';
import { Painter } from './painter.js';
import { UpdateCanvas } from './update-canvas.js';

/** 2.2.1.3.2. */
const MAX_REQUESTED_SIDE = 8192;

/** Chooses how a client is drawn to, and keeps its desktop at the size of the screen. */
export class Director {
  readonly painter: Painter;
  #pipeline: PipelineChannel | undefined;

  constructor(
    private readonly greeting: Greeting,
    private readonly console: Console,
    private readonly activation: Activation,
    private readonly channels: DynamicChannels,
    events: PresenterEvents,
  ) {
    this.painter = new Painter(greeting.link, console, events);
  }

  start(): void {
    // rdesktop follows no change of size unless it is first given the size that it asked for.
    const { mayBeRdesktop, requestedSize } = this.greeting.settings;
    const isModest = Math.max(requestedSize.width, requestedSize.height) <= MAX_REQUESTED_SIDE;
    this.#demand(mayBeRdesktop && isModest ? requestedSize : this.console.screen);
  }

  async paint(agreement: Agreement): Promise<void> {
    // mstsc offers the pipeline at any depth, and drops the link if it is used below 32 bits.
    if (this.greeting.settings.supportsPipeline && agreement.desktop.depth === 32)
      this.#pipeline ??= this.#openPipeline();
    if (this.#pipeline?.isAwaited) return;
    const conduit = this.#pipeline?.conduit;
    if (conduit) this.#usePipeline(conduit);
    else this.#useUpdates(agreement);
    if (this.painter.canvas) await this.painter.paint(agreement.capabilities);
  }

  #usePipeline(conduit: Conduit): void {
    const { canvas } = this.painter;
    const { width, height } = this.console.screen;
    if (canvas && sameSize(canvas.size, { width, height })) return;
    const previous = canvas instanceof PipelineCanvas ? canvas : undefined;
    this.painter.use(new PipelineCanvas(conduit, this.console, { width, height }, previous));
  }

  /** A client that cannot resize keeps its desktop: a larger screen is cropped, and a smaller one has a black border. */
  #useUpdates(agreement: Agreement): void {
    const { link, takesMppc } = this.greeting;
    const { screen } = this.console;
    if (agreement.capabilities.resizes && !sameSize(agreement.desktop, screen)) this.#demand(screen);
    else if (!this.painter.canvas) this.painter.use(new UpdateCanvas(link, agreement, takesMppc));
  }

  #demand({ width, height }: Size): void {
    this.#startOver();
    this.activation.demand({ width, height, depth: this.greeting.settings.colourDepth });
  }

  #startOver(): void {
    this.painter.use(undefined);
    this.painter.presenter.forgetReceipts();
  }

  #openPipeline(): PipelineChannel {
    const { presenter } = this.painter;
    const pipeline = new PipelineChannel({
      changed: () => this.#startOver(),
      acknowledged: (number) => presenter.acknowledge(number),
      fellSilent: () => presenter.forgetReceipts(),
    });
    this.channels.open(PIPELINE_CHANNEL, pipeline);
    return pipeline;
  }
}

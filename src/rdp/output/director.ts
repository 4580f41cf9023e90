import { boundsOf, type Rect, sameSize, type Size } from '../../codec/image.js';
import { fromCorner, sameLayout } from '../../display/layout.js';
import type { PresenterEvents } from '../../display/presenter.js';
import type { Console } from '../../vrde/contract.js';
import { Writer } from '../../wire/writer.js';
import type { DynamicChannels } from '../channels/dynamic.js';
import type { Activation, Agreement } from '../connect/activation.js';
import { writeMonitors } from '../connect/monitors.js';
import type { Greeting } from '../connect/sequence.js';
import { type Conduit, PipelineCanvas } from '../pipeline/canvas.js';
import { PIPELINE_CHANNEL, PipelineChannel } from '../pipeline/channel.js';
import { DataType } from '../share.js';
import { Painter } from './painter.js';
import { UpdateCanvas } from './update-canvas.js';

/** 2.2.1.3.2. */
const MAX_REQUESTED_SIDE = 8192;
/** A client that has been resized may tell the new size back, and by then the guest may have another. */
const ECHO_MS = 2000;

interface Told {
  readonly monitors: readonly Rect[];
  readonly at: number;
}

/** Chooses how a client is drawn to, and keeps its desktop at the size of the screen. */
export class Director {
  readonly painter: Painter;
  #pipeline: PipelineChannel | undefined;
  /** The layouts that the client was told of lately, the newest last. */
  #told: Told[] = [];
  #doubt: NodeJS.Timeout | undefined;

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
    const { mayBeRdesktop, requestedSize, monitors } = this.greeting.settings;
    const isModest = Math.max(requestedSize.width, requestedSize.height) <= MAX_REQUESTED_SIDE;
    this.#demand(mayBeRdesktop && isModest ? requestedSize : this.console.screen);
    this.console.resize(1 < monitors.length ? monitors : [boundsOf(requestedSize)]);
  }

  /** What may be an echo counts only if it stays the client's last word, and is not the layout that it has by then. */
  onLayout(monitors: readonly Rect[]): void {
    clearTimeout(this.#doubt);
    if (monitors.length === 0) return;
    const isSame = (told: Told | undefined): boolean => sameLayout(told?.monitors ?? [], fromCorner(monitors));
    if (!this.#recentlyTold().some(isSame)) return void this.console.resize(monitors);
    this.#doubt = setTimeout(() => isSame(this.#told.at(-1)) || this.console.resize(monitors), ECHO_MS).unref();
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
    if (canvas && this.#isLayoutKnown()) return;
    // The canvas tells the layout. FreeRDP 3 leaves on a second Monitor Layout PDU within one activation.
    if (!this.#isLayoutKnown()) this.#noteLayout(this.console.monitors);
    const previous = canvas instanceof PipelineCanvas ? canvas : undefined;
    this.painter.use(new PipelineCanvas(conduit, this.console, { width, height }, previous));
  }

  /** A client that cannot resize keeps its desktop: a larger screen is cropped, and a smaller one has a black border. */
  #useUpdates(agreement: Agreement): void {
    const { link, takesMppc } = this.greeting;
    const { screen } = this.console;
    const isCurrent = sameSize(agreement.desktop, screen) && this.#isLayoutKnown();
    if (agreement.capabilities.resizes && !isCurrent) this.#demand(screen);
    else if (!this.painter.canvas) this.painter.use(new UpdateCanvas(link, agreement, takesMppc));
  }

  #demand({ width, height }: Size): void {
    this.#startOver();
    this.activation.demand({ width, height, depth: this.greeting.settings.colourDepth });
    this.#tellLayout(
      sameSize({ width, height }, this.console.screen) ? this.console.monitors : [boundsOf({ width, height })],
    );
  }

  #isLayoutKnown(): boolean {
    return sameLayout(this.#told.at(-1)?.monitors ?? [], this.console.monitors);
  }

  #recentlyTold(): Told[] {
    return this.#told.filter(({ at }) => performance.now() - at < ECHO_MS);
  }

  #noteLayout(monitors: readonly Rect[]): void {
    this.#told = [...this.#recentlyTold(), { monitors, at: performance.now() }];
  }

  /** Without this PDU, mstsc squeezes all monitors onto one. */
  #tellLayout(monitors: readonly Rect[]): void {
    const { link, settings } = this.greeting;
    this.#noteLayout(monitors);
    if (!settings.supportsMonitorLayout || settings.monitors.length <= 1) return;
    link.sendData(DataType.monitorLayout, writeMonitors(new Writer(), monitors).finish());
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

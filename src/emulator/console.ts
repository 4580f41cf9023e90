import type { Log } from '../base/log.js';
import type { Machine } from '../machine/registry.js';
import type { ConsoleSource, GuestClipboard } from '../vrde/source.js';
import { GuestAgent } from './agent/index.js';
import { headCountOf } from './arguments/desktop.js';
import { ConsoleProxy } from './console-proxy.js';
import { QemuHeads } from './heads.js';
import { QemuInput } from './input.js';
import type { Qmp } from './qmp.js';
import { QemuSound } from './sound.js';

/** All of a running QEMU that a viewer can be given. */
export class QemuConsole implements ConsoleSource {
  readonly agent: GuestAgent;
  readonly heads: QemuHeads;
  readonly input: QemuInput;
  readonly sound: QemuSound | undefined;

  private constructor(
    private readonly proxies: readonly [ConsoleProxy, ...ConsoleProxy[]],
    { settings, paths }: Machine,
    qmp: Qmp,
    log: Log,
  ) {
    this.agent = new GuestAgent(paths.run, log);
    this.heads = new QemuHeads(proxies, this.agent, log);
    this.input = new QemuInput(proxies[0], qmp);
    this.sound = settings.audio.enabled ? new QemuSound() : undefined;
  }

  static async connect(machine: Machine, qmp: Qmp, log: Log): Promise<QemuConsole> {
    return new QemuConsole(await ConsoleProxy.connect(qmp, headCountOf(machine.settings)), machine, qmp, log);
  }

  get clipboard(): GuestClipboard {
    return this.agent.clipboard;
  }

  async start(): Promise<void> {
    await this.input.start(() => this.heads.displays.forEach((display) => display.publish()));
    await this.heads.start();
    await this.sound?.start(this.proxies[0].connection);
    this.agent.start();
  }

  reset(): void {
    for (const display of this.heads.displays) display.reset();
  }

  close(): void {
    for (const part of [...this.heads.displays, this.agent, this.sound]) part?.close();
    this.proxies[0].connection.destroy();
  }
}

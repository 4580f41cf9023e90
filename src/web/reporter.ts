import { type FSWatcher, watch } from 'node:fs';
import type { Duplex } from 'node:stream';
import { ignore, Pump } from '../base/async.js';
import { readState } from '../machine/state.js';
import type { Console } from '../vrde/contract.js';
import type { Backstage } from './backstage.js';
import type { PageStatus } from './messages.js';
import type { Tunnel } from './tunnel.js';

/** Proxies close a WebSocket that is idle for a minute, and the page takes a longer silence for a dead link. */
const HEARTBEAT_MS = 20_000;

/** Keeps the page told of the machine's state, and of what its viewer may do. */
export class Reporter {
  readonly #output = new Pump(() => this.tunnel.tell({ kind: 'status', ...this.#status() }));
  readonly failed = this.#output.failed;
  readonly #heartbeat = setInterval(() => this.#output.wake(), HEARTBEAT_MS);
  readonly #stopListening: () => void;
  #watcher: FSWatcher | undefined;
  #ofConsole = '';

  constructor(
    private readonly tunnel: Tunnel,
    private readonly console: Console,
    private readonly backstage: Backstage,
    private readonly socket: Duplex,
  ) {
    this.#stopListening = backstage.server.reconfigured.listen(() => this.#output.wake());
    try {
      // Each change of state is recorded there.
      this.#watcher = watch(backstage.machine.paths.run, () => this.#output.wake()).on('error', ignore);
    } catch {
      // The host is out of watches, so the state comes with the heartbeat.
    }
    this.consoleChanged();
  }

  consoleChanged(): void {
    const now = `${String(this.console.cursor === 'default')} ${String(this.console.sound.isPlayable)}`;
    if (now !== this.#ofConsole) this.#output.wake();
    this.#ofConsole = now;
  }

  close(): void {
    clearInterval(this.#heartbeat);
    this.#stopListening();
    this.#watcher?.close();
  }

  #status(): PageStatus {
    const { machine, server } = this.backstage;
    const { user, allowed } = server.standingOf(this.socket);
    const endpoints = server.endpoints();
    return {
      // A runner that no longer listens is relaying, and the machine here may be anything by now, or gone.
      state: endpoints.length === 0 ? 'teleported' : readState(machine).state,
      user,
      monitorCount: machine.settings.monitorCount,
      rdpPort: endpoints.find(({ extension }) => extension === 'RDP')?.port,
      mayWork: allowed.input,
      mayPaste: allowed.clipboardToGuest,
      hasSound: this.console.sound.isPlayable,
      hasPointer: this.console.cursor !== 'default',
    };
  }
}

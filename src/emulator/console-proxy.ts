import { DbusConnection, type Peer } from './dbus/connection.js';
import type { Qmp } from './qmp.js';

const CONSOLE_PATH = '/org/qemu/Display1/Console_0';
const INTERFACE_PREFIX = 'org.qemu.Display1.';
const PROPERTIES = 'org.freedesktop.DBus.Properties';

type Part = 'Console' | 'Keyboard' | 'Mouse';
type PropertyName = 'Width' | 'Height' | 'Modifiers' | 'IsAbsolute';

/** The first console of QEMU's D-Bus display (ui/dbus-display1.xml in QEMU's source). */
export class ConsoleProxy {
  readonly #connection: DbusConnection;
  readonly #observers = new Map<string, (value: unknown) => void>();

  private constructor(descriptor: number) {
    this.#connection = new DbusConnection(descriptor, {
      onSignal: ({ path, member, body: [, changes] }) => {
        if (path !== CONSOLE_PATH || member !== 'PropertiesChanged') return;
        for (const [name, value] of changes as Map<string, unknown>) this.#observers.get(name)?.(value);
      },
    });
  }

  static async connect(qmp: Qmp): Promise<ConsoleProxy> {
    const proxy = new ConsoleProxy(await qmp.addClient('@dbus-display'));
    await proxy.#connection.authenticate();
    return proxy;
  }

  get unansweredCalls(): number {
    return this.#connection.unansweredCalls;
  }

  call(part: Part, member: string, signature: string, ...body: unknown[]): Promise<unknown> {
    return this.#connection.call({ path: CONSOLE_PATH, interface: INTERFACE_PREFIX + part, member, signature, body });
  }

  async property(part: Part, name: PropertyName): Promise<unknown> {
    const call = { path: CONSOLE_PATH, interface: PROPERTIES, member: 'Get', signature: 'ss' };
    const [value] = await this.#connection.call({ ...call, body: [INTERFACE_PREFIX + part, name] });
    return value;
  }

  observe(name: PropertyName, observer: (value: unknown) => void): void {
    this.#observers.set(name, observer);
  }

  /** Opens a second connection, on which QEMU calls `listener` with the picture. QEMU stands still until it is open. */
  async registerListener(listener: Peer): Promise<DbusConnection> {
    const call = { path: CONSOLE_PATH, interface: `${INTERFACE_PREFIX}Console`, member: 'RegisterListener' };
    const connection = new DbusConnection(await this.#connection.callWithNewSocket(call), listener);
    await connection.authenticate();
    return connection;
  }

  close(): void {
    this.#connection.destroy();
  }
}

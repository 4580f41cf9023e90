/** QEMU's D-Bus display (ui/dbus-display1.xml in QEMU's source). */
import type { Size } from '../codec/image.js';
import { DbusConnection, type Peer } from './dbus/connection.js';
import type { Qmp } from './qmp.js';

export const DISPLAY_PATH = '/org/qemu/Display1';
export const INTERFACE_PREFIX = 'org.qemu.Display1.';
const PROPERTIES = 'org.freedesktop.DBus.Properties';

type Part = 'Console' | 'Keyboard' | 'Mouse';
type PropertyName = 'Width' | 'Height' | 'Modifiers' | 'IsAbsolute';

/** One head of the graphics card, with the keyboard and mouse that they all share. */
export class ConsoleProxy {
  readonly #observers: [name: PropertyName, observer: (value: unknown) => void][] = [];

  private constructor(
    readonly connection: DbusConnection,
    private readonly path: string,
  ) {}

  /** QEMU serves one connection at a time, so all heads share it. */
  static async connect(qmp: Qmp, headCount: number): Promise<[ConsoleProxy, ...ConsoleProxy[]]> {
    const descriptor = await qmp.shareSocket((fdname) =>
      qmp.execute('add_client', { protocol: '@dbus-display', fdname }),
    );
    const connection = new DbusConnection(descriptor, {
      onSignal: ({ path, member, body: [, changes] }) => {
        const proxy = member === 'PropertiesChanged' ? proxies.find((candidate) => candidate.path === path) : undefined;
        if (proxy) proxy.#notify(changes as Map<string, unknown>);
      },
    });
    const proxyFor = (head: number): ConsoleProxy => new ConsoleProxy(connection, `${DISPLAY_PATH}/Console_${head}`);
    const others = Array.from({ length: headCount - 1 }, (_, index) => proxyFor(index + 1));
    const proxies: [ConsoleProxy, ...ConsoleProxy[]] = [proxyFor(0), ...others];
    await connection.authenticate();
    return proxies;
  }

  call(part: Part, member: string, signature: string, ...body: unknown[]): Promise<unknown> {
    return this.connection.call({ path: this.path, interface: INTERFACE_PREFIX + part, member, signature, body });
  }

  async property(part: Part, name: PropertyName): Promise<unknown> {
    const call = { path: this.path, interface: PROPERTIES, member: 'Get', signature: 'ss' };
    const [value] = await this.connection.call({ ...call, body: [INTERFACE_PREFIX + part, name] });
    return value;
  }

  async size(): Promise<Size> {
    const [width, height] = await Promise.all([this.property('Console', 'Width'), this.property('Console', 'Height')]);
    return { width: Number(width), height: Number(height) };
  }

  observe(name: PropertyName, observer: (value: unknown) => void): void {
    this.#observers.push([name, observer]);
  }

  /** Opens a second connection, on which QEMU calls `listener` with the picture. QEMU stands still until it is open. */
  registerListener(listener: Peer): Promise<DbusConnection> {
    const call = { path: this.path, interface: `${INTERFACE_PREFIX}Console`, member: 'RegisterListener' };
    return this.connection.registerListener(call, listener);
  }

  #notify(changes: ReadonlyMap<string, unknown>): void {
    for (const [name, observer] of this.#observers) if (changes.has(name)) observer(changes.get(name));
  }
}

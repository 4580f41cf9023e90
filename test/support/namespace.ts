import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { Program } from './program.ts';
import type { Launch } from './viewers.ts';

const ENVIRONMENT = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };

/** A network of one host, with loopback and one more address, from which nothing can leave. */
export class NetworkNamespace {
  static readonly ADDRESS = '192.0.2.1';

  /** Of the two ends of a `pair`'s cable. */
  static readonly PAIR_ADDRESSES = ['198.51.100.1', '198.51.100.2'];

  private constructor(private readonly keeper: Program) {}

  static create() {
    return NetworkNamespace.#open(['unshare', '--user', '--map-root-user', '--net']);
  }

  /** Two hosts with a cable between them, whose ends are called `cable`. */
  static async pair() {
    const first = await NetworkNamespace.create();
    const hosts = [first, await NetworkNamespace.#open([...first.prefix, 'unshare', '--net'])];
    const otherEnd = ['name', 'cable', 'netns', String(hosts[1].keeper.child.pid)];
    await first.run('ip', 'link', 'add', 'name', 'cable', 'type', 'veth', 'peer', ...otherEnd);
    for (const [index, host] of hosts.entries()) {
      await host.run('ip', 'address', 'add', `${NetworkNamespace.PAIR_ADDRESSES[index]}/24`, 'dev', 'cable');
      await host.run('ip', 'link', 'set', 'dev', 'cable', 'up');
    }
    return hosts;
  }

  static async #open([command, ...words]: string[]) {
    const script = 'ip link set lo up && ip address add "$0" dev lo && echo ready && exec sleep 900';
    const keeper = new Program(command, [...words, 'sh', '-c', script, NetworkNamespace.ADDRESS], { env: ENVIRONMENT });
    await keeper.prints(/ready/);
    return new NetworkNamespace(keeper);
  }

  run(...words: string[]) {
    const [command, ...prefix] = this.prefix;
    return new Program(command, [...prefix, ...words], { env: ENVIRONMENT }).succeeds();
  }

  /** The same viewer, started inside. */
  host(launch: Launch): Launch {
    const [command, ...prefix] = this.prefix;
    return { ...launch, command, parameters: [...prefix, launch.command, ...launch.parameters] };
  }

  /** Gives a port outside that leads to one on the loopback inside, for one connection. */
  async tunnel(port: number) {
    const script = "process.stdin.pipe(net.connect(process.argv[1], '127.0.0.1').setNoDelay()).pipe(process.stdout)";
    const [command, ...prefix] = this.prefix;
    const server = createServer({ noDelay: true, pauseOnConnect: true }, (socket) => {
      spawn(command, [...prefix, process.execPath, '-e', script, String(port)], { stdio: [socket, socket, 'ignore'] });
      socket.destroy();
      server.close();
    });
    await once(server.unref().listen(0, '127.0.0.1'), 'listening');
    return (server.address() as { port: number }).port;
  }

  /** The words that put a command inside. */
  get prefix() {
    return ['nsenter', '--user', '--net', '--preserve-credentials', `--target=${this.keeper.child.pid}`];
  }

  /** Connects from inside, and gives the first bytes that the server sends, or the error's code. */
  greeting(host: string, port: number) {
    const script = `net.connect(Number(process.argv[2]), process.argv[1])
      .on('data', (bytes) => process.stdout.write(bytes, () => process.exit()))
      .on('error', (error) => process.stdout.write(error.code))`;
    const [command, ...words] = this.prefix;
    return new Program(command, [...words, process.execPath, '-e', script, host, String(port)]).succeeds();
  }

  async remove() {
    await this.keeper.stop();
  }
}

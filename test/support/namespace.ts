import { Program } from './program.ts';

/** A network of one host, with loopback and one more address, from which nothing can leave. */
export class NetworkNamespace {
  static readonly ADDRESS = '192.0.2.1';

  private constructor(private readonly keeper: Program) {}

  static async create() {
    const script = 'ip link set lo up && ip address add "$0" dev lo && echo ready && exec sleep 900';
    const parameters = ['--user', '--map-root-user', '--net', 'sh', '-c', script, NetworkNamespace.ADDRESS];
    const keeper = new Program('unshare', parameters, { env: { PATH: `${process.env.PATH}:/usr/sbin:/sbin` } });
    await keeper.prints(/ready/);
    return new NetworkNamespace(keeper);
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

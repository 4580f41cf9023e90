import { delimiter } from 'node:path';
import { ROOT } from '../../scripts/process.js';
import { Program } from './program.ts';

/** Where a private host has what every one of its users can reach, wherever the checkout and Node really are. */
export const PLACE = '/run/test';
const PATH = [`${PLACE}/bin`, '/usr/sbin', '/usr/bin', '/sbin', '/bin'].join(delimiter);
const NAMESPACES = ['--mount', '--net', '--uts', '--ipc'];

const SET_UP = `
  hostname "$1"
  ip link set lo up
  for folder in /run /dev/shm; do mount -t tmpfs -o mode=755 tmpfs $folder; done
  chmod 1777 /dev/shm
  mkdir -p ${PLACE}/headbox ${PLACE}/bin ${PLACE}/home
  mount --bind -o ro "$2" ${PLACE}/headbox
  touch ${PLACE}/bin/node
  mount --bind -o ro "$3" ${PLACE}/bin/node
  printf '#!/bin/sh\\nexec %s %s "$@"\\n' ${PLACE}/bin/node ${PLACE}/headbox/bin/headbox.js >${PLACE}/bin/headbox
  chmod 755 ${PLACE}/bin/headbox
  shift 3
  for folder; do
    mkdir -p /run/upper$folder /run/work$folder
    mount -t overlay -o lowerdir=$folder,upperdir=/run/upper$folder,workdir=/run/work$folder overlay $folder
  done
  echo ready
  sleep 1800 & wait`;

/** A host of a test's own, with its own processes, network and accounts. It needs real root. */
export class PrivateHost {
  private constructor(
    readonly name: string,
    private readonly keeper: Program,
  ) {}

  /** @param folders besides `/etc`, those whose changes only this host sees */
  static async create(name: string, folders: string[] = []) {
    const isolation = [...NAMESPACES, '--pid', '--kill-child', '--mount-proc'];
    const words = [...isolation, 'sh', '-ec', SET_UP, 'sh', name, ROOT, process.execPath, '/etc', ...folders];
    const keeper = new Program('unshare', words, { env: { PATH } });
    await keeper.prints(/ready/);
    return new PrivateHost(name, keeper);
  }

  get pid() {
    return this.keeper.child.pid!;
  }

  /** The words that put a command inside. */
  get prefix() {
    return ['nsenter', `--target=${this.pid}`, ...NAMESPACES, `--pid=/proc/${this.pid}/ns/pid_for_children`];
  }

  spawn(words: string[], input?: string) {
    const [command, ...parameters] = [...this.prefix, ...words];
    return new Program(command, parameters, { env: { PATH, HOME: `${PLACE}/home/root` }, input });
  }

  run(...words: string[]) {
    return this.spawn(words).succeeds();
  }

  shell(script: string) {
    return this.run('sh', '-ec', script);
  }

  write(path: string, content: string, mode = '644') {
    return this.spawn(['sh', '-c', 'cat | install -D -m "$@"', 'sh', mode, '/dev/stdin', path], content).succeeds();
  }

  /** Plugs another host into one of this host's bridges. */
  async connect(other: PrivateHost, bridge: string, address: string) {
    // Only the real host knows both by a number.
    const pair = [other.name, 'netns', `${this.pid}`, 'type', 'veth', 'peer', 'eth0', 'netns', `${other.pid}`];
    await new Program('ip', ['link', 'add', ...pair], { env: { PATH } }).succeeds();
    await this.run('ip', 'link', 'set', other.name, 'up', 'master', bridge);
    await other.shell(`ip link set eth0 up; ip address add ${address} dev eth0`);
  }

  /** In place of the real host's accounts. They are numbered from 2001, and all but root are in the group 3000. */
  async setUsers(...names: string[]) {
    const users = [['root', 0], ...names.map((name, index) => [name, 2001 + index])];
    const accounts = users.map(([name, id]) => `${name}:x:${id}:${id}::${PLACE}/home/${name}:/bin/sh\n`);
    const groups = users.map(([name, id]) => `${name}:x:${id}:\n`);
    await this.write('/etc/passwd', accounts.join(''));
    await this.write('/etc/group', `${groups.join('')}guests:x:3000:${names.join()}\n`);
    await this.write('/etc/nsswitch.conf', 'passwd: files\ngroup: files\nhosts: files\n');
    for (const [name] of users) await this.run('install', '-d', '-m', '700', '-o', `${name}`, `${PLACE}/home/${name}`);
  }

  /** Runs `headbox` as one of the users. */
  as(user: string, ...words: string[]) {
    const identity = [`--reuid=${user}`, `--regid=${user}`, '--init-groups', '--reset-env'];
    return this.spawn(['setpriv', ...identity, `${PLACE}/bin/headbox`, ...words]);
  }

  async createMachine(user: string, name: string, ...options: string[]) {
    await this.as(user, 'createvm', '--name', name, '--register').succeeds();
    await this.as(user, 'modifyvm', name, '--memory', '16', '--nic1', 'none', ...options).succeeds();
  }

  /** Ends every process at once, as a power cut does. */
  async remove() {
    await this.keeper.stop();
  }
}

import assert from 'node:assert/strict';
import { readFileSync, watch } from 'node:fs';
import { guestImage } from '../guest/build.js';
import { Changes } from './changes.ts';
import { Home, TEST_PORTS } from './home.ts';
import { readPng } from './pictures.ts';
import { Probe } from './probe.ts';

export const BOTH_PROTOCOLS = [
  ...['--vrde', 'on', '--vrdeextpack', 'RDP,VNC', '--vrdemulticon', 'on'],
  ...['--vrdeport', TEST_PORTS, '--vrdeproperty', `VNC/Ports=${TEST_PORTS}`],
];

/** A real machine, in a home of its own, with no network card. It is driven through the commands alone. */
export class TestMachine {
  readonly name = 'test';
  probe!: Probe;
  rdpPort = 0;
  vncPort = 0;

  private constructor(readonly home: Home) {}

  /** A machine with nothing to boot, which stays in its firmware's text screen. */
  static async create(options: string[] = [], env: NodeJS.ProcessEnv = {}) {
    const machine = new TestMachine(new Home(env));
    await machine.home.headbox('createvm', '--name', machine.name, '--ostype', 'Linux_64', '--register');
    await machine.command('modifyvm', '--memory', '256', '--nic1', 'none', ...BOTH_PROTOCOLS, ...options);
    return machine;
  }

  static async withProbe(options: string[] = [], env: NodeJS.ProcessEnv = {}) {
    const machine = await TestMachine.create(options, env);
    await machine.command('modifyvm', '--uart1', '0x3F8', '4', '--uartmode1', 'server', machine.home.file('serial'));
    await machine.command('storagectl', '--name', 'SATA', '--add', 'sata');
    await machine.command('storageattach', '--storagectl', 'SATA', '--port', '0', '--medium', guestImage('probe'));
    return machine;
  }

  /** Boots the probe guest and waits until it has its input devices. */
  static async boot(options: string[] = [], env: NodeJS.ProcessEnv = {}) {
    const machine = await TestMachine.withProbe(options, env);
    try {
      await machine.start();
      await machine.guestIsUp();
    } catch (error) {
      await machine.remove();
      throw error;
    }
    return machine;
  }

  command(verb: string, ...words: string[]) {
    return this.home.headbox(verb, this.name, ...words);
  }

  attempt(verb: string, ...words: string[]) {
    return this.home.attempt(verb, this.name, ...words);
  }

  control(...words: string[]) {
    return this.command('controlvm', ...words);
  }

  info() {
    return this.home.info(this.name);
  }

  async start() {
    const output = await this.command('startvm', '--type', 'headless');
    await this.readPorts();
    return output;
  }

  async readPorts() {
    const info = await this.info();
    [this.rdpPort, this.vncPort] = [Number(info['vrdeport[RDP]']), Number(info['vrdeport[VNC]'])];
  }

  /** For a guest that has been restored or teleported, and so does not tell of its devices again. */
  connectProbe() {
    this.probe?.close();
    return (this.probe = new Probe(this.home.file('serial')));
  }

  async guestIsUp() {
    this.connectProbe();
    await this.probe.says(/^device .*Keyboard/i);
    await this.probe.says(/^device Im.*Mouse/);
    if ((await this.info()).hidpointing === 'usbtablet') await this.probe.says(/^device .*Tablet/);
  }

  /** The guest's pixels as QEMU itself saves them, by a way that shares nothing with a viewer's. */
  async screenshot(screen = 0) {
    await this.control('screenshotpng', this.home.file('screenshot.png'), String(screen));
    return readPng(this.home.file('screenshot.png'));
  }

  /** Has the guest draw, and gives the result. */
  async draw(...commands: string[]) {
    for (const command of commands) await this.probe.send(command);
    return this.screenshot();
  }

  get #logFile() {
    return this.home.file(`machines/${this.name}/Logs/headbox.log`);
  }

  get log(): Record<string, unknown>[] {
    const lines = readFileSync(this.#logFile, 'utf8').split('\n').slice(0, -1);
    return lines.map((line) => JSON.parse(line));
  }

  /** Waits for a line with these fields, beyond the first `after` lines of the log. */
  async logs(fields: Record<string, unknown>, after = 0) {
    const changes = new Changes();
    const watcher = watch(this.#logFile, changes.notify);
    const matches = (line: Record<string, unknown>) =>
      Object.entries(fields).every(([key, value]) =>
        value instanceof RegExp ? value.test(String(line[key])) : line[key] === value,
      );
    const missing = () => assert.fail(`no ${JSON.stringify(fields)} in ${JSON.stringify(this.log.slice(after))}`);
    try {
      return await changes.until(() => this.log.slice(after).find(matches) ?? missing());
    } finally {
      watcher.close();
    }
  }

  async remove() {
    this.probe?.close();
    await this.home.remove();
  }
}

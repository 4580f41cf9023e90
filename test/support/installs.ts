import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { outputOf, ROOT } from '../../scripts/process.js';
import { type Home, TEST_PORTS } from './home.ts';
import { Program } from './program.ts';
import { Rfb2Viewer } from './rfb2.ts';

export const TEST_DISPLAY = ['TCP', 'VNC', 'Web'].flatMap((name) => ['--vrdeproperty', `${name}/Ports=${TEST_PORTS}`]);

/** A copy of the work tree as a clone would have it, with nothing installed or built. */
export function freshCheckout(home: Home) {
  const checkout = home.file('checkout');
  const files = outputOf('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']).split('\0');
  for (const file of files.filter((name) => name && existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), join(checkout, file));
  return checkout;
}

/** Without the settings that npm hands to the scripts it runs, except those that say where packages come from. */
export function npm({ path }: Home, cwd: string, words: string[], detached = false) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(?!config_(registry|cache|userconfig))/.test(name),
  );
  const env = { ...Object.fromEntries(inherited), HEADBOX_HOME: path, CC: 'false', CXX: 'false' };
  return new Program('npm', ['--no-audit', '--no-fund', '--prefer-offline', ...words], { cwd, env, detached });
}

export async function expectWorkingInstall(home: Home, source: string, ...options: string[]) {
  await npm(home, home.path, ['install', '--global', `--prefix=${home.file('global')}`, ...options, source]).succeeds();
  const installed = (command: string, ...words: string[]) =>
    new Program(home.file(`global/bin/${command}`), words, { env: home.env, cwd: '/' });
  expect(await installed('headbox', 'doctor').succeeds()).toMatch(/^ok +Native binding/m);
  await installed('headbox', 'createvm', '--name', 'vm', '--register').succeeds();
  await installed(
    'headbox',
    'modifyvm',
    'vm',
    '--nic1',
    'none',
    '--vrde',
    'on',
    '--vrdeextpack',
    'RDP,VNC,Web',
    ...TEST_DISPLAY,
  ).succeeds();
  const runner = installed('headbox-headless', '--startvm', 'vm');
  const [, port] = await runner.prints(/vncviewer 127\.0\.0\.1::(\d+)/);
  await Rfb2Viewer.connect(Number(port));
  const [page] = await runner.prints(/http:\S+/);
  for (const file of ['', 'main.js', 'novnc/core/rfb.js', 'fonts/inter-400.woff2'])
    expect((await fetch(page + file)).status, file).toBe(200);
  expect(await runner.stop('SIGTERM')).toBe(0);
}

import { X509Certificate } from 'node:crypto';
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, it, vi } from 'vitest';
import { ROOT } from '../../scripts/process.js';
import { CertificateStore } from '../../src/vrde/certificate-store.ts';
import { Home } from '../support/home.ts';
import { Program } from '../support/program.ts';

const home = new Home();
const [CERTIFICATE, KEY] = ['server_cert.pem', 'server_key_private.pem'];
const YEAR_MS = 365 * 24 * 3600 * 1000;
const errors: object[] = [];

beforeAll(async () => {
  for (const folder of ['one', 'two'])
    await new Program(join(ROOT, 'certs/make-certs.sh'), [home.file(folder), 'vm.test', '::1']).succeeds();
  writeFileSync(home.file('garbage'), 'not PEM');
});
afterAll(() => home.remove());
afterEach(() => void vi.useRealTimers());

function storeWith(certificate?: string, key?: string, authority?: string) {
  const names = {
    'Security/ServerCertificate': certificate,
    'Security/ServerPrivateKey': key,
    'Security/CACertificate': authority,
  };
  const paths = { certificate: home.file('generated.pem'), privateKey: home.file('generated.key') };
  return new CertificateStore(paths, (name) => names[name] && home.file(names[name]), {
    error: (fields) => errors.push(fields),
  });
}

const fingerprintOf = (file: string) => new X509Certificate(readFileSync(home.file(file))).fingerprint256;

it.each([
  [['one/none', `one/${KEY}`], /the certificate '.*one\/none' does not exist/],
  [['one', `one/${KEY}`], /the certificate '.*one' cannot be read/],
  [[`one/${CERTIFICATE}`, 'garbage'], /garbage' holds no private key/],
  [[`one/${KEY}`, `one/${CERTIFICATE}`], /holds no certificate/],
  [[`one/${CERTIFICATE}`, `two/${KEY}`], /the private key '.*two.*' does not belong to the certificate '.*one/],
  [[`one/${CERTIFICATE}`, `one/${KEY}`, 'garbage'], /holds no CA certificate/],
  [[`one/${CERTIFICATE}`], /set both/],
])('says what is wrong with %j', (files, message) => expect(storeWith(...files).load()).rejects.toThrow(message));

it('refuses an expired certificate of the user, and replaces an expired one of its own', async () => {
  const generated = storeWith();
  const before = (await generated.load()).certificate.fingerprint256;
  expect((await storeWith().load()).certificate.fingerprint256).toBe(before);
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 11 * YEAR_MS });
  await expect(storeWith(`one/${CERTIFICATE}`, `one/${KEY}`).load()).rejects.toThrow(/expired on/);
  expect(await generated.fingerprint()).not.toBe(before);
  expect(existsSync(home.file('generated.pem'))).toBe(true);
});

it('keeps the old pair while half of a new one is written, and then takes the new', async () => {
  cpSync(home.file('one'), home.file('live'), { recursive: true });
  const store = storeWith(`live/${CERTIFICATE}`, `live/${KEY}`);
  await store.load();
  cpSync(home.file(`two/${KEY}`), home.file(`live/${KEY}`));
  expect([await store.fingerprint(), await store.fingerprint()]).toEqual(
    Array(2).fill(fingerprintOf(`one/${CERTIFICATE}`)),
  );
  expect(errors).toEqual([{ reason: expect.stringMatching(/does not belong/) }]);
  cpSync(home.file(`two/${CERTIFICATE}`), home.file(`live/${CERTIFICATE}`));
  expect(await store.fingerprint()).toBe(fingerprintOf(`two/${CERTIFICATE}`));
});

it('reads PEM as Windows saves it', async () => {
  const pem = readFileSync(home.file(`one/${CERTIFICATE}`), 'utf8').replaceAll('\n', '\r\n');
  writeFileSync(home.file('windows.pem'), Buffer.from(`\ufeff${pem}`, 'utf16le'));
  expect((await storeWith('windows.pem', `one/${KEY}`).load()).certificate.checkHost('vm.test')).toBe('vm.test');
});

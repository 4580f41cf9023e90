import type { Verifier } from '../../auth/user-schema.js';
import { AUTOSTOP_TYPES, LIMITS } from '../../machine/settings.js';
import { choice, integer, onOff, text } from '../values.js';
import { setting, type SettingOption, slowSetting } from './setting.js';

function passwordOption(name: string, help: string, obtain: (word: string) => Promise<string>): SettingOption {
  return slowSetting(
    text(name),
    async (word): Promise<Verifier | undefined> =>
      word === '' ? undefined : (await import('../../auth/teleport-password.js')).createVerifier(await obtain(word)),
    { help, apply: ({ teleporter }, verifier) => (teleporter.verifier = verifier) },
  );
}

export const SERVER_OPTIONS = {
  teleporter: setting({
    type: onOff,
    aliases: ['teleporterenabled'],
    help: 'The next start waits for a guest in place of booting. It turns itself off once one has come.',
    apply: ({ teleporter }, on) => (teleporter.enabled = on),
  }),
  teleporterport: setting({
    type: integer('port', 0, LIMITS.port),
    help: 'The port to wait on.',
    apply: ({ teleporter }, port) => (teleporter.port = port),
  }),
  teleporteraddress: setting({
    type: text('address'),
    help: 'Empty, the default, means loopback without a password, and every interface with one.',
    apply: ({ teleporter }, address) => (teleporter.address = address),
  }),
  teleporterpassword: passwordOption('password', 'Only a hash is stored. An empty one unsets it.', (word) =>
    Promise.resolve(word),
  ),
  teleporterpasswordfile: passwordOption('path|stdin', 'The same, kept out of the process list.', async (file) =>
    (await import('../password.js')).readPassword(file),
  ),
  'autostart-enabled': setting({
    type: onOff,
    help: 'Whether `autostart start` starts it.',
    apply: ({ autostart }, on) => (autostart.enabled = on),
  }),
  'autostart-delay': setting({
    type: integer('seconds', 0, LIMITS.autostartDelay),
    help: 'How long after the beginning of `autostart start`.',
    apply: ({ autostart }, delay) => (autostart.delay = delay),
  }),
  'autostop-type': setting({
    type: choice(AUTOSTOP_TYPES),
    help: 'What `autostart stop` does to it.',
    apply: ({ autostart }, type) => (autostart.stopType = type),
  }),
};

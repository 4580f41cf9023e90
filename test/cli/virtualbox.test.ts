/** docs/virtualbox.md is made from the table of options. After a change: `npm run test:unit -- --update`. */
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { UsageError, UserError } from '../../src/base/errors.ts';
import { ACTIONS_WITHOUT_TWIN } from '../../src/cli/control/devices.ts';
import { identify } from '../../src/cli/options.ts';
import { parseSettingChanges, SETTING_OPTIONS } from '../../src/cli/settings/index.ts';
import { defaultSettings } from '../../src/machine/defaults.ts';

const sibling = (name: string) => readFileSync(new URL(name, import.meta.url), 'utf8');
const spelled = (prefix: string, [name, { count }]) => `\`${prefix}${name}${count ? 'N' : ''}\``;

function table(entries: [string, { help: string; count?: number }][], prefix: string) {
  const reasonOf = ({ help }) => help.replace(/ `[^`]*` is how it is anyway\.$/, '');
  const reasons = [...new Set(entries.map(([, option]) => reasonOf(option)))];
  const rows = reasons.map((reason) => {
    const names = entries.filter(([, option]) => reasonOf(option) === reason).map((entry) => spelled(prefix, entry));
    return `| ${names.join(', ')} | ${reason} |`;
  });
  return ['| | Why |', '| --- | --- |', ...rows].join('\n');
}

it('has a page that matches the table', async () => {
  const all = Object.entries(SETTING_OPTIONS);
  const parts = {
    HONOURED: all
      .filter(([, { fate }]) => !fate)
      .map((entry) => spelled('--', entry))
      .join(', '),
    NOTED: table(
      all.filter(([, { fate }]) => fate === 'noted'),
      '--',
    ),
    REFUSED: table(
      all.filter(([, { fate }]) => fate === 'refused'),
      '--',
    ),
    ACTIONS: table(Object.entries(ACTIONS_WITHOUT_TWIN), ''),
  };
  const page = sibling('virtualbox-page.txt').replace(/\{(\w+)\}/g, (_, name) => parts[name]);
  await expect(page).toMatchFileSnapshot('../../docs/virtualbox.md');
});

it('knows every option of VirtualBox 5.1 and 7.0', () => {
  const names = sibling('modifyvm-options.txt').split(/\s+/).filter(Boolean);
  const isUnknown = (name: string) => {
    try {
      return !identify(name, SETTING_OPTIONS);
    } catch {
      return true;
    }
  };
  expect([names.length, names.filter(isUnknown)]).toEqual([expect.toSatisfy((count) => 170 < count), []]);
});

describe('an option', () => {
  async function applied(line: string) {
    const settings = defaultSettings({ name: 'vm', machineType: 'pc' });
    const { notes, apply } = await parseSettingChanges(line.split(' '));
    apply(settings);
    return { notes, settings };
  }

  it('without effect is kept, and noted unless it asks for what is so anyway', async () => {
    const { notes, settings } = await applied('--nested-paging OFF -pae on --nic-promisc2=Deny --x86-vtx-vpid on');
    expect(Object.fromEntries(settings.noted)).toEqual({
      nestedpaging: 'off',
      pae: 'on',
      nicpromisc2: 'deny',
      vtxvpid: 'on',
    });
    expect(notes.map((note) => note.split(' ')[0])).toEqual(['--nestedpaging', '--nicpromisc2', '--vtxvpid']);
  });

  it.each([
    '--pciattach 03:04.0',
    '--tpm-type 2.0',
    '--nic1 natnetwork',
    '--firmware efi32',
    '--hda disk.vdi',
    '--lpt1 0x378 7',
  ])('that cannot be honoured is refused with the reason: %s', async (line) => {
    const error = await applied(line).catch((reason) => reason);
    expect([error instanceof UserError, error instanceof UsageError, error.message]).toEqual([
      true,
      false,
      expect.stringMatching(/is not supported: \w/),
    ]);
  });

  it('that turns off what is not there is taken', async () => {
    expect((await applied('--tpm-type none --lpt1 off --usbcardreader off --cpuidremoveall')).notes).toEqual([]);
  });

  it.each([
    ['--memmory 5', /did you mean --memory\?$/],
    ['--bridgeadaptor2 eth0', /did you mean --bridgeadapter2\?$/],
    ['--qqqqqqqqqq', /^Unknown option: --qqqqqqqqqq$/],
  ])('that is mistyped gets the nearest match: %s', async (line, message) => {
    await expect(applied(line)).rejects.toThrow(message);
  });
});

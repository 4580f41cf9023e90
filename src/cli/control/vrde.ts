import { askRunner } from '../../headless/control.js';
import type { LinkRequest, VrdeChange } from '../../headless/display-commands.js';
import type { Machine } from '../../machine/registry.js';
import { checkNoneLeft, parseOptions } from '../options.js';
import { note, print, table } from '../output.js';
import { videoQuality, vrdePorts, vrdeProperty } from '../settings/vrde.js';
import { flag, integer, onOff, type ValueType } from '../values.js';
import { action } from './action.js';

const UNIT_MS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const LINK_LIFETIME_MS = { usual: 10 * UNIT_MS.m, longest: 7 * UNIT_MS.d };

const lifetime: ValueType<number> = {
  syntax: '<time>',
  read(words) {
    const word = words.next();
    const [, count, unit] = /^(\d+)([smhd])$/.exec(word) ?? [];
    const ms = Number(count) * UNIT_MS[unit as keyof typeof UNIT_MS];
    if (0 < ms && ms <= LINK_LIFETIME_MS.longest) return ms;
    throw words.invalid(word, 'a time from 1s to 7d, such as 90s, 10m or 2h');
  },
};

const linkRequest: ValueType<LinkRequest> = {
  syntax: '[--view-only] [--expires <time>]',
  read(words) {
    const { options, operands } = parseOptions(words.rest(), {
      'view-only': { type: flag, help: '' },
      expires: { type: lifetime, help: '' },
    });
    checkNoneLeft(operands);
    return { viewOnly: options['view-only'] ?? false, lifetimeMs: options.expires ?? LINK_LIFETIME_MS.usual };
  },
};

async function printLink(machine: Machine, request: LinkRequest): Promise<void> {
  print(await askRunner(machine, 'issueLink', request));
  if (machine.settings.vrde.authType !== 'null') return;
  note("the machine has no login, so whoever can open this link has full control without it; see 'headbox vrdeuser'");
}

async function changeVrde(machine: Machine, change: VrdeChange): Promise<void> {
  print(...(await askRunner(machine, 'changeVrde', change)));
}

function changeProperty(machine: Machine, assignment: [name: string, value: string]): Promise<void> {
  return changeVrde(machine, { properties: [assignment] });
}

async function listViewers(machine: Machine): Promise<void> {
  const rows = (await askRunner(machine, 'status')).vrde.viewers.map((viewer) => [
    String(viewer.id),
    viewer.extension,
    viewer.address,
    new Date(viewer.startedAt).toISOString().replace(/\.\d+/, ''),
    viewer.viewOnly ? 'view-only' : 'full',
    viewer.client.user ?? '',
  ]);
  print(...table([['ID', 'PROTOCOL', 'ADDRESS', 'SINCE', 'ACCESS', 'USER'], ...rows]));
}

export const VRDE_ACTIONS = {
  vrde: action(onOff, 'Turns the remote display on or off. `off` disconnects the viewers.', (machine, enabled) =>
    changeVrde(machine, { enabled }),
  ),
  vrdeport: action(vrdePorts, 'Moves to other ports. Viewers stay connected.', changeProperty),
  vrdevideochannelquality: action(videoQuality, 'Sets the quality of video over RDP, from 10 to 100.', changeProperty),
  vrdeclients: action(flag, 'Lists the viewers.', listViewers),
  vrdedisconnect: action(integer('ID', 1, Number.MAX_SAFE_INTEGER), 'Drops one viewer.', (machine, id) =>
    askRunner(machine, 'disconnectViewer', id),
  ),
  vrdelink: action(
    linkRequest,
    'Prints a link that lets one browser in with no login. It works once, within 10m or the time given.',
    printLink,
  ),
  vrdeproperty: action(vrdeProperty, 'Sets a property.', changeProperty),
};

import { askRunner } from '../../headless/control.js';
import type { VrdeChange } from '../../headless/display-commands.js';
import type { Machine } from '../../machine/registry.js';
import { print, table } from '../output.js';
import { videoQuality, vrdePorts, vrdeProperty } from '../settings/vrde.js';
import { flag, integer, onOff } from '../values.js';
import { action } from './action.js';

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
  vrdeproperty: action(vrdeProperty, 'Sets a property.', changeProperty),
};

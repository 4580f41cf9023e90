/** The graphics card, the agent's port and the sound card. None of them keeps QEMU from saving or migrating the guest. */
import type { Settings } from '../../machine/settings.js';
import { CHANNELS, SAMPLE_RATE } from '../../sound/pcm.js';
import { PCI_SLOTS } from './layout.js';
import { device, keyValues } from './syntax.js';

export const GRAPHICS_ID = 'graphics';
export const AGENT_SOCKET = 'agent';
const AUDIO_ID = 'sound';

/** Plain VGA has one. */
export function headCountOf({ graphicsController, monitorCount }: Settings): number {
  return graphicsController === 'std' ? 1 : monitorCount;
}

/** virtio-vga pushes each change at once, where VGA is polled every 30 ms. Without its driver a guest sees VGA. */
function graphicsArguments({ graphicsController, monitorCount }: Settings): string[] {
  const place = { id: GRAPHICS_ID, addr: PCI_SLOTS.graphics };
  return graphicsController === 'std'
    ? device('VGA', place)
    : device('virtio-vga', { ...place, max_outputs: monitorCount });
}

/** It is there even while the clipboard is disabled, since that can change while the guest runs. */
function agentArguments(): string[] {
  return [
    ...['-chardev', keyValues({ backend: 'socket', id: AGENT_SOCKET, path: AGENT_SOCKET, server: 'on', wait: 'off' })],
    ...device('virtio-serial-pci', { addr: PCI_SLOTS.agent, max_ports: 3 }),
    ...device('virtserialport', { id: AGENT_SOCKET, chardev: AGENT_SOCKET, name: 'com.redhat.spice.0' }),
  ];
}

function soundArguments({ controller }: Settings['audio']): string[] {
  const format = { frequency: SAMPLE_RATE, channels: CHANNELS, format: 's16' };
  const [audiodev, addr] = [AUDIO_ID, PCI_SLOTS.audio];
  const cards = {
    ac97: device('AC97', { audiodev, addr }),
    hda: [...device('intel-hda', { addr }), ...device('hda-micro', { audiodev })],
    sb16: device('sb16', { audiodev }),
  };
  return ['-audiodev', JSON.stringify({ driver: 'dbus', id: AUDIO_ID, in: format, out: format }), ...cards[controller]];
}

export function desktopArguments(settings: Settings): string[] {
  const { audio, graphicsController } = settings;
  return [
    ...['-display', `dbus,${keyValues({ p2p: 'yes', audiodev: audio.enabled ? AUDIO_ID : undefined })}`],
    ...(graphicsController === 'none' ? [] : [...graphicsArguments(settings), ...agentArguments()]),
    ...(audio.enabled ? soundArguments(audio) : []),
  ];
}

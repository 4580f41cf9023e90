/** The graphics card, the agent's port and the sound card. None of them keeps QEMU from saving or migrating the guest. */
import type { Settings } from '../../machine/settings.js';
import { CHANNELS, SAMPLE_RATE } from '../../sound/pcm.js';
import { PCI_SLOTS } from './layout.js';
import { device, keyValues } from './syntax.js';

export const GRAPHICS_ID = 'graphics';
export const AGENT_SOCKET = 'agent';
export const QEMU_AGENT_SOCKET = 'qemu-agent';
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

function agentPort(id: string, name: string): string[] {
  return [
    ...['-chardev', keyValues({ backend: 'socket', id, path: id, server: 'on', wait: 'off' })],
    ...device('virtserialport', { id, chardev: id, name }),
  ];
}

/** SPICE's is there even while the clipboard is disabled, since that can change while the guest runs. */
function agentArguments(): string[] {
  return [
    ...device('virtio-serial-pci', { addr: PCI_SLOTS.agent, max_ports: 3 }),
    ...agentPort(AGENT_SOCKET, 'com.redhat.spice.0'),
    ...agentPort(QEMU_AGENT_SOCKET, 'org.qemu.guest_agent.0'),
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
    ...(graphicsController === 'none' ? [] : graphicsArguments(settings)),
    ...agentArguments(),
    ...(audio.enabled ? soundArguments(audio) : []),
  ];
}

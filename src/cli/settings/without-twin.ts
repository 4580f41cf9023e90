/** The options of `modifyvm` that QEMU has no twin for. A harmless one is noted and kept; any other is refused. */
import { UserError } from '../../base/errors.js';
import { LIMITS } from '../../machine/settings.js';
import { canonical } from '../options.js';
import { anyWords, choice, converted, integer, onOff, text, type ValueType } from '../values.js';
import type { SettingOption } from './setting.js';

interface Spelling {
  readonly type: ValueType<string>;
  /** The value that says what headbox does in any case, and so needs no note and no refusal. */
  readonly actual?: string;
  readonly count?: number;
  readonly aliases?: readonly string[];
}

const switched = converted(onOff, (on) => (on ? 'on' : 'off'));
const ON: Spelling = { type: switched, actual: 'on' };
const OFF: Spelling = { type: switched, actual: 'off' };
const SWITCH: Spelling = { type: switched };
const number = (name: string, actual?: string, max = 2 ** 32): Spelling => ({
  type: converted(integer(name, 0, max), String),
  actual,
});
const word = (name: string, actual?: string): Spelling => ({ type: text(name), actual });
const oneOf = (actual: string, ...others: string[]): Spelling => ({ type: choice([actual, ...others]), actual });
const perNic = (spelling: Spelling): Spelling => ({ ...spelling, count: LIMITS.nics });
/** VirtualBox 7.1 put a prefix before these. */
const x86 = (name: string, spelling: Spelling): Record<string, Spelling> => ({
  [name]: { ...spelling, aliases: [`x86${name}`] },
});
const firmware = (name: string, spelling: Spelling): Record<string, Spelling> => ({
  [`bios${name}`]: { ...spelling, aliases: [`firmware${name}`] },
});

function options(
  fate: 'noted' | 'refused',
  why: string,
  spellings: Record<string, Spelling>,
): Record<string, SettingOption> {
  const entries = Object.entries(spellings).map(
    ([name, { type, actual, count, aliases }]): [string, SettingOption<string>] => {
      const read: ValueType<string>['read'] = (words) => {
        const value = type.read(words);
        if (fate === 'noted' || value.toLowerCase() === actual) return value;
        throw new UserError(`${words.owner} is not supported: ${why}`);
      };
      const exception = actual === undefined ? '' : ` \`${actual}\` is how it is anyway.`;
      const option: SettingOption<string> = {
        ...{ fate, count, aliases, type: { syntax: type.syntax, read } },
        help: `${why.charAt(0).toUpperCase()}${why.slice(1)}.${exception}`,
        withoutEffect: (value) => (value.toLowerCase() === actual ? undefined : why),
        apply: ({ noted }, value, index) =>
          noted.set(count ? `${canonical(name)}${index + 1}` : canonical(name), value),
      };
      return [name, option];
    },
  );
  return Object.fromEntries(entries);
}

const NOTED = {
  ...options('noted', 'KVM and the host decide how a guest is run', {
    hwvirtex: ON,
    nestedpaging: ON,
    largepages: SWITCH,
    pagefusion: SWITCH,
    'nested-hw-virt': SWITCH,
    'virt-vmsave-vmload': SWITCH,
    ...x86('vtxvpid', SWITCH),
    ...x86('vtxux', SWITCH),
    paravirtprovider: oneOf('default', 'none', 'legacy', 'minimal', 'hyperv', 'kvm'),
    paravirtdebug: word('key=value,...'),
    'vm-execution-engine': oneOf('default', 'hm', 'hwvirt', 'nem', 'native-api', 'interpreter', 'recompiler'),
  }),
  ...options('noted', "the host's kernel chooses the mitigations", {
    'ibpb-on-vm-exit': SWITCH,
    'ibpb-on-vm-entry': SWITCH,
    'spec-ctrl': SWITCH,
    'l1d-flush-on-sched': SWITCH,
    'l1d-flush-on-vm-entry': SWITCH,
    'mds-clear-on-sched': SWITCH,
    'mds-clear-on-vm-entry': SWITCH,
  }),
  ...options('noted', "the guest's processor has every feature that QEMU can give it", {
    ...x86('pae', ON),
    ...x86('longmode', ON),
    ...x86('x2apic', ON),
    apic: ON,
    'cpu-profile': word('name', 'host'),
    'cpuid-portability-level': number('level', '0', 3),
    cpuidremoveall: { type: anyWords('', 0), actual: '' },
    cpuhotplug: OFF,
  }),
  ...options('noted', "limit the machine's unit with systemd's CPUQuota or Nice instead", {
    cpuexecutioncap: number('percent', '100', 100),
    'vm-process-priority': oneOf('default', 'flat', 'low', 'normal', 'high'),
  }),
  ...options('noted', 'the board is always an i440FX with an HPET and no IOMMU, and resets on a triple fault', {
    chipset: oneOf('piix3', 'ich9'),
    ...x86('hpet', ON),
    iommu: oneOf('none', 'disabled', 'automatic', 'amd', 'intel'),
    triplefaultreset: ON,
  }),
  ...options('noted', 'the firmware is SeaBIOS or OVMF', {
    ...firmware('logofadein', OFF),
    ...firmware('logofadeout', OFF),
    ...firmware('logodisplaytime', number('ms', '0')),
    ...firmware('logoimagepath', word('path', '')),
    ...firmware('bootmenu', oneOf('disabled', 'menuonly', 'messageandmenu')),
    ...firmware('apic', oneOf('apic', 'disabled', 'x2apic')),
    ...firmware('pxedebug', OFF),
    'system-uuid-le': ON,
  }),
  ...options('noted', 'the graphics card draws in software', { accelerate3d: OFF, accelerate2dvideo: OFF }),
  ...options('noted', 'there is no window', { iconfile: word('path', ''), defaultfrontend: word('name', 'headless') }),
  ...options('noted', 'no files pass between a viewer and the guest', {
    draganddrop: oneOf('disabled', 'hosttoguest', 'guesttohost', 'bidirectional'),
    'clipboard-file-transfers': word('on|off', 'off'),
  }),
  ...options('noted', "each sound card has QEMU's codec", { audiocodec: word('name') }),
  ...options('noted', 'a serial port is always a 16550A', {
    uarttype: { ...oneOf('16550a', '16450', '16750'), count: LIMITS.uarts },
  }),
  ...options('noted', "the host's page cache is used; see `storagectl --hostiocache`", {
    iocache: SWITCH,
    iocachesize: number('MB'),
  }),
  ...options(
    'noted',
    'a card runs at any speed, boots in the order of its number, and hears what its bridge sends it',
    {
      nicspeed: perNic(number('kbit/s', '0')),
      nicbootprio: perNic(number('priority', '0', 4)),
      nicpromisc: perNic(oneOf('allow-all', 'deny', 'allow-vms', 'allow-network')),
    },
  ),
  ...options('noted', "NAT always passes DNS on to the host's server, and has nothing to tune", {
    natdnsproxy: perNic(ON),
    natdnshostresolver: perNic(OFF),
    natdnspassdomain: perNic(OFF),
    natsettings: perNic(word('mtu,...')),
    nataliasmode: perNic(word('mode', 'default')),
    'nat-forward-broadcast': perNic(OFF),
    'nat-enable-tftp': perNic(SWITCH),
  }),
  ...options('noted', 'the network that it names cannot be chosen', {
    'nat-network': perNic(word('name')),
    hostonlynet: perNic(word('name')),
    cloudnetwork: perNic(word('name')),
  }),
  ...options('noted', "it is for VirtualBox's own developers", {
    'tracing-enabled': OFF,
    'tracing-config': word('text', ''),
    'tracing-allow-vm-access': OFF,
    'testing-enabled': OFF,
    'testing-mmio': OFF,
    'testing-cfg-dword': { ...number('value'), count: 9 },
  }),
  ...options('noted', "the controllers' names are fixed", { usbrename: { type: anyWords('<old> <new>', 2) } }),
};

const REFUSED = {
  ...options('refused', 'PCI devices cannot be passed through', {
    pciattach: word('address'),
    pcidetach: word('address'),
  }),
  ...options('refused', "the processor's features cannot be chosen", {
    cpuidset: { ...word('leaf'), aliases: ['cpuid'] },
    cpuidremove: word('leaf'),
    'arm-gic-its': OFF,
  }),
  ...options('refused', 'processors are not plugged one by one; use --cpus', {
    plugcpu: word('id'),
    unplugcpu: word('id'),
  }),
  ...options('refused', "the clock starts at the host's time", firmware('systemtimeoffset', word('ms', '0'))),
  ...options('refused', 'machines have no TPM', {
    'tpm-type': word('type', 'none'),
    'tpm-location': word('location', ''),
  }),
  ...options('refused', 'machines have no parallel port', {
    lpt: { ...word('off|base', 'off'), count: 2 },
    lptmode: { ...word('device', ''), count: 2 },
  }),
  ...options('refused', 'no card reader is emulated; attach a real one over USB', { usbcardreader: OFF }),
  ...options('refused', 'there are no bandwidth groups; shape a bridged card with tc', {
    nicbandwidthgroup: perNic(word('name', 'none')),
  }),
  ...options('refused', "a guest behind NAT always reaches the host's loopback at 10.0.2.2; use hostonly or bridged", {
    'nat-localhostreachable': perNic(ON),
  }),
  ...options('refused', "NAT connects from whichever address the host's routes choose", {
    natbindip: perNic(word('address', '')),
  }),
  ...options('refused', 'NAT names only its own TFTP server; use --nattftpprefix', {
    nattftpserver: perNic(word('address', '')),
  }),
  ...options('refused', "there is no debugger for the guest's code", {
    'guest-debug-provider': word('name', 'none'),
    'guest-debug-io-provider': word('name', 'none'),
    'guest-debug-address': word('address', ''),
    'guest-debug-port': word('port', '0'),
  }),
  ...options('refused', 'VirtualBox has deprecated it; use storagectl and storageattach', {
    ...Object.fromEntries(
      [
        'hda',
        'hdb',
        'hdd',
        'idecontroller',
        'sata',
        'sataportcount',
        'scsi',
        'scsitype',
        'dvd',
        'dvdpassthrough',
        'floppy',
      ].map((name) => [name, word('value')]),
    ),
    sataport: { ...word('medium'), count: 30 },
    scsiport: { ...word('medium'), count: 16 },
  }),
};

export const OPTIONS_WITHOUT_TWIN = { ...NOTED, ...REFUSED };

/** What VirtualBox's and OVF's files are read as. */
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { findOsType, OS_TYPES } from '../../src/machine/os-types.ts';
import { attachedMedia, drivesOf } from '../../src/machine/storage.ts';
import { CIM_OS_TYPES } from '../../src/virtualbox/ovf/appliance.ts';
import { parseManifest } from '../../src/virtualbox/ovf/manifest.ts';
import { readDescriptor } from '../../src/virtualbox/ovf/reader.ts';
import { formatDescriptor } from '../../src/virtualbox/ovf/writer.ts';
import { readVboxFile } from '../../src/virtualbox/vbox-file.ts';
import {
  CHILD_UUID,
  DISK_UUID,
  item,
  MACHINE_UUID,
  ovf,
  registry,
  sata,
  vbox,
  vboxMachine,
  write,
} from '../support/virtualbox.ts';

const folder = realpathSync(mkdtempSync(join(tmpdir(), 'headbox-test-')));
afterAll(() => rmSync(folder, { recursive: true }));

const read = (content: string | Buffer) => readVboxFile(write(join(folder, 'old.vbox'), content), 'pc');
const readOvf = (text: string) => readDescriptor('x.ovf', Buffer.from(text), 'pc')[0];

const HARDWARE = `
  <CPU count="3"><PAE enabled="false"/></CPU>
  <Firmware type="EFI"/>
  <HID Pointing="USBTablet"/>
  <Boot><Order position="1" device="HardDisk"/><Order position="2" device="Network"/></Boot>
  <Display controller="VMSVGA" VRAMSize="32" monitorCount="2"/>
  <RemoteDisplay enabled="true" authType="External" authLibrary="VBoxAuthSimple" allowMultiConnection="true">
    <VRDEProperties><Property name="TCP/Ports" value="5000-5002"/><Property name="TCP/Address" value="::1"/></VRDEProperties>
  </RemoteDisplay>
  <USB>
    <Controllers><Controller name="xHCI" type="XHCI"/></Controllers>
    <DeviceFilters><DeviceFilter name="key" active="true" vendorId="1A2b" remote="1"/></DeviceFilters>
  </USB>
  <Network>
    <Adapter slot="0" enabled="true" MACAddress="0800271122AA" type="virtio">
      <DisabledModes><InternalNetwork name="spare"/></DisabledModes>
      <NAT network="192.168.9/24"><Forwarding name="dns" proto="0" hostport="5353" guestport="53"/></NAT>
    </Adapter>
    <Adapter slot="2" enabled="true" cable="false"><InternalNetwork name="lab"/></Adapter>
  </Network>
  <UART><Port slot="1" enabled="true" IOBase="0x2f8" IRQ="3" path="${folder}/com2" hostMode="RawFile"/></UART>
  <AudioAdapter controller="HDA" enabled="true" enabledOut="true"/>
  <RTC localOrUTC="UTC"/>
  <SharedFolders><SharedFolder name="work" hostPath="${folder}" writable="false"/></SharedFolders>
  <Clipboard mode="HostToGuest"/>
  <GuestProperties>
    <GuestProperty name="role" value="db" flags=""/>
    <GuestProperty name="/VirtualBox/GuestInfo/Net/0/V4/IP" value="10.0.2.15" flags=""/>
  </GuestProperties>`;

const LABELS = `
  <Description>Zoë's &lt;shop&gt;&#10;second line
third line</Description>
  <ExtraData><ExtraDataItem name="VBoxAuthSimple/users/ann" value="00ff"/><ExtraDataItem name="__proto__" value="x"/></ExtraData>
  <Teleporter enabled="true" port="6000" address="10.1.1.1"/>
  <Autostart enabled="true" delay="7" autostop="SaveState"/>
  <Groups><Group name="/web"/></Groups>`;

describe('a .vbox file', () => {
  const whole = vbox({ hardware: HARDWARE + sata(), rest: registry() + LABELS });

  it('gives the hardware, the media and the settings of the server', () => {
    const { settings, losses } = read(whole);
    expect(settings).toMatchObject({
      ...{ uuid: MACHINE_UUID, name: 'old', osType: 'Debian12_64', cpus: 3, memoryMb: 192, firmware: 'efi' },
      ...{ mouse: 'usbtablet', graphicsController: 'vmsvga', monitorCount: 2, rtcUseUtc: true, groups: ['/web'] },
      description: "Zoë's <shop>\nsecond line\nthird line",
      bootOrder: ['disk', 'net', 'none', 'none'],
      audio: { enabled: true, controller: 'hda' },
      sharing: { clipboard: 'hosttoguest', audioOut: true, audioIn: false },
      usb: { xhci: true, ohci: false, filters: [{ name: 'key', vendorId: '1a2b', remote: 'yes' }] },
      vrde: { enabled: true, authType: 'external', authLibrary: 'VBoxAuthSimple', multiConnection: true },
      teleporter: { enabled: true, port: 6000, address: '10.1.1.1' },
      autostart: { enabled: true, delay: 7, stopType: 'savestate' },
      sharedFolders: [{ name: 'work', hostPath: folder, readOnly: true }],
    });
    expect(settings.nics.slice(0, 3)).toMatchObject([
      {
        attachment: 'nat',
        type: 'virtio',
        mac: '0800271122AA',
        natNetwork: '192.168.9.0/24',
        internalNetwork: 'spare',
      },
      { attachment: 'none' },
      { attachment: 'intnet', internalNetwork: 'lab', cableConnected: false },
    ]);
    expect(settings.nics[0].forwardings).toMatchObject([{ protocol: 'udp', hostPort: 5353, guestPort: 53 }]);
    expect(settings.uarts[1]).toEqual({ port: { ioBase: 0x2f8, irq: 3 }, mode: 'file', target: join(folder, 'com2') });
    expect(settings.controllers).toMatchObject([
      { name: 'SATA', portCount: 2, attachments: [{ port: 1, nonRotational: true }] },
    ]);
    expect(attachedMedia(settings)).toMatchObject([{ uuid: DISK_UUID, path: join(folder, 'disk.vdi'), format: 'vdi' }]);
    expect(Object.fromEntries(settings.vrde.properties)).toEqual({ 'TCP/Ports': '5000-5002', 'TCP/Address': '::1' });
    expect([...settings.extradata.keys()]).toEqual(['VBoxAuthSimple/users/ann', '__proto__']);
    expect([...settings.guestProperties]).toEqual([['role', 'db']]);
    expect([...settings.noted]).toEqual([['pae', 'off']]);
    expect(losses).toEqual([expect.stringContaining('EFI')]);
  });

  it.each([
    ['a byte-order mark', Buffer.from(`\ufeff${whole}`)],
    ['CRLF', Buffer.from(whole.replaceAll('\n', '\r\n'))],
    ['UTF-16', Buffer.from(`\ufeff${whole.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['big-endian UTF-16', Buffer.from(`\ufeff${whole}`, 'utf16le').swap16()],
    ['UTF-16 with no mark', Buffer.from(whole, 'utf16le')],
    ['a declared code page', Buffer.from(whole.replace('"1.0"', '"1.0" encoding="ISO-8859-1"'), 'latin1')],
  ])('reads the same with %s', (_, bytes) => {
    const withoutRandom = ({ settings }: ReturnType<typeof read>) => ({ ...settings, nics: settings.nics[0] });
    expect(withoutRandom(read(bytes))).toEqual(withoutRandom(read(whole)));
  });

  it.each([
    ['1.12-windows', true, 'Am79C970A'],
    ['1.15-macosx', true, 'Am79C970A'],
    ['1.16-linux', false, 'Am79C973'],
    ['1.19-windows', false, 'Am79C973'],
  ])('knows what an absent attribute means in version %s', (version, isOld, type) => {
    const hardware =
      '<RemoteDisplay/><AudioAdapter/><Network><Adapter slot="0" enabled="true"><NAT/></Adapter></Network>';
    const { vrde, audio, nics } = read(vbox({ version, hardware })).settings;
    expect([vrde.enabled, audio.enabled, nics[0].cableConnected, nics[0].type]).toEqual([isOld, isOld, !isOld, type]);
  });

  it("reads the current state, and not a snapshot's copy", () => {
    const rest = `${registry('location="disk.vdi" format="VDI" type="Writethrough"')}
      <Snapshot uuid="{${CHILD_UUID}}" name="before"><Hardware><Memory RAMSize="64"/><RemoteDisplay enabled="true"/></Hardware></Snapshot>
      ${sata()}`;
    const { settings, losses } = read(vbox({ version: '1.16-linux', rest }));
    expect(settings).toMatchObject({ memoryMb: 192, vrde: { enabled: false } });
    expect(attachedMedia(settings)).toMatchObject([{ type: 'writethrough' }]);
    expect(losses).toEqual(['the snapshots']);
  });

  it("finds a Windows host's disk beside the file, and lists the paths that mean nothing here", () => {
    const disk = write(join(folder, 'moved.vdi'), '');
    const hardware = String.raw`${sata()}
      <UART><Port slot="0" enabled="true" IOBase="0x3f8" IRQ="4" server="true" path="\\.\pipe\com" hostMode="HostPipe"/></UART>
      <SharedFolders><SharedFolder name="docs" hostPath="C:\Users\Public"/></SharedFolders>
      <TrustedPlatformModule type="v2_0"/>`;
    const rest = `${registry(String.raw`location="D:\VMs\moved.vdi" format="VDI"`)}<Recording enabled="true"/>`;
    const { settings, losses } = read(vbox({ version: '1.19-windows', hardware, rest }));
    expect(attachedMedia(settings)[0].path).toBe(disk);
    expect(settings).toMatchObject({ sharedFolders: [] });
    expect(settings.uarts[0]).toMatchObject({ mode: 'disconnected', port: { irq: 4 } });
    expect(losses.join('\n')).toMatch(/serial port 1[^]*shared folder 'docs'[^]*recording[^]*TPM/);
  });

  it('never opens what was closed: a login stays needed, and a teleporter without its password is off', () => {
    const hardware = '<RemoteDisplay enabled="true" authType="External" authLibrary="/opt/ldap.so"/>';
    const { settings, losses } = read(
      vbox({ hardware, rest: '<Teleporter enabled="true" port="6000" password="#SHA-512##00"/>' }),
    );
    expect(settings.vrde).toMatchObject({ authType: 'external', authLibrary: 'HeadboxUsers', users: [] });
    expect(settings.teleporter).toMatchObject({ enabled: false, port: 6000 });
    expect(losses).toHaveLength(2);
  });

  it.each([
    [vbox({ version: '1.25-linux' }), /version="1.25-linux"; expected 1.9 to 1.19/],
    [vbox({ hardware: '<CPU count="many"/>' }), /<CPU> has count="many"/],
    [vbox({}).slice(0, -40), /not well-formed/],
    [vbox({ name: '&x;' }).replace('<!--', '<!DOCTYPE a [<!ENTITY x "y">]><!--'), /DOCTYPE/],
    [vbox({ hardware: sata(), rest: registry(undefined, '<Property name="CRYPT/KeyStore" value="k"/>') }), /encrypted/],
    [ovf(), /no <VirtualBox> element/],
    [Buffer.from(vbox({ name: 'Zoë' }), 'latin1'), /save it as UTF-8/],
  ])('names what is wrong (%#)', (content, complaint) => {
    expect(() => read(content)).toThrow(complaint);
  });
});

describe('a descriptor', () => {
  it("is read from OVF's own items if VirtualBox did not write it", () => {
    const { settings, losses, contents } = readOvf(ovf());
    expect(settings).toMatchObject({ name: 'shop', osType: 'Ubuntu_64', cpus: 2, memoryMb: 1024 });
    expect(drivesOf(settings).map(({ id, attachment }) => [id, attachment.type])).toEqual([
      ['sas-2-0', 'hdd'],
      ['ide-1-1', 'dvddrive'],
    ]);
    expect(contents).toMatchObject([{ file: { href: 'disk.vmdk' }, capacity: 4 << 20 }]);
    expect(losses.join()).toMatch(/VmxNet3.*'VM Network'/);
  });

  it('brings nothing that reaches into the host', () => {
    const { settings, losses } = readOvf(ovf({ rest: vboxMachine(HARDWARE, LABELS) }));
    expect(settings).toMatchObject({
      ...{ name: 'box', cpus: 3, sharedFolders: [], usb: { filters: [] } },
      ...{ vrde: { enabled: false, authType: 'null' }, teleporter: { enabled: false }, autostart: { enabled: false } },
    });
    expect(settings.uuid).not.toBe(MACHINE_UUID);
    expect(settings.uarts[1]).toMatchObject({ mode: 'disconnected', target: '' });
    expect([...settings.extradata.keys()]).toEqual(['__proto__']);
    expect(losses).toHaveLength(8);
  });

  it.each(['../disk.vmdk', '/tmp/disk.vmdk', '..%2Fdisk.vmdk', 'http://localhost/disk.vmdk', '..\\disk.vmdk', '..'])(
    'may not refer to %s',
    (href) => expect(() => readOvf(ovf({ href }))).toThrow(/not beside the descriptor/),
  );

  it('may not ask for more than a machine can have', () => {
    expect(() => readOvf(ovf({ items: item(1, 3, { VirtualQuantity: 4096 }) }))).toThrow(/4096 processors/);
  });

  it('says the same twice when it is written: to VirtualBox, and to any other importer', () => {
    const system = readOvf(ovf({ rest: vboxMachine(HARDWARE, LABELS) }));
    system.settings.name = 'a "b" <c> & d';
    const text = formatDescriptor([system], '1.0', () => 1);
    const { name, description, cpus, memoryMb, bootOrder, usb, audio, sharing, guestProperties } = system.settings;
    const again = readOvf(text).settings;
    expect(again).toMatchObject({ name, description, cpus, memoryMb, bootOrder, usb, audio, sharing, guestProperties });
    expect(again.nics[0]).toEqual({ ...system.settings.nics[0], internalNetwork: 'intnet' });
    const plain = readOvf(text.replace(/<vbox:Machine[^]*<\/vbox:Machine>|<vbox:OSType.*/g, '')).settings;
    expect(plain).toMatchObject({ name, description, cpus, memoryMb, osType: 'Debian_64' });
    expect(drivesOf(plain).map(({ id }) => id)).toEqual(['sata-1-0']);
  });
});

it("reads manifests in the tools' several spellings", () => {
  expect([...parseManifest('SHA1 (a b.ovf) = 0A\r\nSHA256(c(1).vmdk)= 0b\nSHA2-512(d)= 0c\n\n')]).toEqual([
    ['a b.ovf', { algorithm: 'sha1', digest: '0a' }],
    ['c(1).vmdk', { algorithm: 'sha256', digest: '0b' }],
    ['d', { algorithm: 'sha512', digest: '0c' }],
  ]);
  expect(() => parseManifest('MD5(a)= 00')).toThrow(/not of the form/);
});

it('knows the OS types of VirtualBox 5 to 7, each once', () => {
  const ids = [
    'MacOS1011_64',
    'OS2eCS',
    'Ubuntu22_LTS_64',
    'ubuntu24_lts_64',
    'RedHat9_64',
    'Debian9',
    ...CIM_OS_TYPES.keys(),
  ];
  expect(ids.filter((id) => !findOsType(id))).toEqual([]);
  expect(new Set(OS_TYPES.map(({ id }) => id.toLowerCase())).size).toBe(OS_TYPES.length);
});

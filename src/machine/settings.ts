/** What a machine is made of: the format of `machine.json`. */
import * as v from 'valibot';
import { userSchema, verifierSchema } from '../auth/user-schema.js';
import { GUEST_LAYOUTS } from '../input/keyboards.js';
import { FORMAT_VERSION, integer, textMap } from './documents.js';
import { recordingSchema } from './recording.js';

export const LIMITS = {
  nics: 8,
  uarts: 4,
  bootSlots: 4,
  cpus: 255,
  minMemoryMb: 4,
  maxMemoryMb: 2 * 1024 * 1024,
  storagePorts: 256,
  sharedFolders: 8,
  port: 65535,
  irq: 15,
  monitors: 16,
  autostartDelay: 24 * 60 * 60,
} as const;

export const FIRMWARES = ['bios', 'efi'] as const;
export const BOOT_DEVICES = ['none', 'floppy', 'dvd', 'disk', 'net'] as const;
export const GRAPHICS_CONTROLLERS = ['none', 'vboxvga', 'vboxsvga', 'vmsvga', 'virtio', 'std'] as const;
export const MICE = ['ps2', 'usb', 'usbtablet'] as const;
export const KEYBOARDS = ['ps2', 'usb'] as const;
export const NIC_TYPES = ['Am79C970A', 'Am79C973', '82540EM', '82543GC', '82545EM', '82583V', 'virtio'] as const;
export const NIC_ATTACHMENTS = ['none', 'null', 'nat', 'bridged', 'hostonly', 'intnet', 'generic'] as const;
export const UART_MODES = ['disconnected', 'server', 'client', 'tcpserver', 'tcpclient', 'file', 'device'] as const;
export const BUSES = ['ide', 'sata', 'scsi', 'sas', 'pcie', 'virtio', 'usb', 'floppy'] as const;
export const CHIPSETS = [
  'PIIX3',
  'PIIX4',
  'ICH6',
  'IntelAhci',
  'LsiLogic',
  'BusLogic',
  'LsiLogicSas',
  'NVMe',
  'VirtioSCSI',
  'USB',
  'I82078',
] as const;
export const DRIVE_TYPES = ['hdd', 'dvddrive', 'fdd'] as const;
export const MEDIUM_TYPES = ['normal', 'writethrough', 'immutable', 'shareable', 'readonly', 'multiattach'] as const;
export const IMAGE_FORMATS = ['vdi', 'vmdk', 'vpc', 'vhdx', 'qcow2', 'qcow', 'qed', 'parallels', 'raw'] as const;
export const CLIPBOARD_MODES = ['disabled', 'hosttoguest', 'guesttohost', 'bidirectional'] as const;
export const AUDIO_CONTROLLERS = ['ac97', 'hda', 'sb16'] as const;
export const AUTH_TYPES = ['null', 'external'] as const;
export const AUTOSTOP_TYPES = ['disabled', 'savestate', 'poweroff', 'acpishutdown'] as const;

export const uuidSchema = v.pipe(v.string(), v.uuid());
export const macSchema = v.pipe(v.string(), v.regex(/^[0-9A-F]{12}$/));
export const machineTypeSchema = v.pipe(v.string(), v.regex(/^[\w.-]+$/));
const port = integer(1, LIMITS.port);
const ipv4OrEmpty = v.union([v.literal(''), v.pipe(v.string(), v.ipv4())]);

/** The format is stored and never probed again: a guest could write another format's header into a raw disk. */
export const mediumSchema = v.strictObject({
  uuid: uuidSchema,
  path: v.string(),
  format: v.picklist(IMAGE_FORMATS),
  kind: v.picklist(DRIVE_TYPES),
  /** None means `normal`. */
  type: v.optional(v.picklist(MEDIUM_TYPES)),
  /** The medium that this one holds only the changes to. */
  parent: v.optional(uuidSchema),
});

const attachmentSchema = v.strictObject({
  port: integer(0, LIMITS.storagePorts - 1),
  device: integer(0, 1),
  type: v.picklist(DRIVE_TYPES),
  medium: v.optional(mediumSchema),
  nonRotational: v.optional(v.boolean()),
  discard: v.optional(v.boolean()),
});

const controllerSchema = v.strictObject({
  name: v.string(),
  bus: v.picklist(BUSES),
  chipset: v.picklist(CHIPSETS),
  portCount: integer(1, LIMITS.storagePorts),
  bootable: v.boolean(),
  hostIoCache: v.boolean(),
  attachments: v.array(attachmentSchema),
});

const forwardingSchema = v.strictObject({
  name: v.string(),
  protocol: v.picklist(['tcp', 'udp']),
  hostAddress: ipv4OrEmpty,
  hostPort: port,
  guestAddress: ipv4OrEmpty,
  guestPort: port,
});

const nicSchema = v.strictObject({
  attachment: v.picklist(NIC_ATTACHMENTS),
  type: v.picklist(NIC_TYPES),
  mac: macSchema,
  cableConnected: v.boolean(),
  forwardings: v.array(forwardingSchema),
  /** Empty means 10.0.2.0/24 for the first card, 10.0.3.0/24 for the second, and so on. */
  natNetwork: v.string(),
  bridgeAdapter: v.string(),
  hostOnlyAdapter: v.string(),
  internalNetwork: v.string(),
  genericDriver: v.string(),
  properties: textMap,
  tftpPrefix: v.optional(v.string()),
  tftpFile: v.optional(v.string()),
  traceEnabled: v.optional(v.boolean()),
  traceFile: v.optional(v.string()),
});

const uartSchema = v.strictObject({
  port: v.optional(v.strictObject({ ioBase: port, irq: integer(0, LIMITS.irq) })),
  mode: v.picklist(UART_MODES),
  /** A path, a port or `host:port`, as the mode needs. */
  target: v.string(),
});

const vrdeSchema = v.strictObject({
  enabled: v.boolean(),
  /** Empty means the global default. */
  extensions: v.array(v.string()),
  authType: v.picklist(AUTH_TYPES),
  /** None means the global default. */
  authLibrary: v.optional(v.string()),
  users: v.array(userSchema),
  multiConnection: v.boolean(),
  reuseConnection: v.boolean(),
  properties: textMap,
});

/** What passes between the guest and its viewers besides picture and input. All of it can change while the guest runs. */
const sharingSchema = v.strictObject({
  clipboard: v.picklist(CLIPBOARD_MODES),
  audioOut: v.boolean(),
  audioIn: v.boolean(),
});

const usbNumber = v.pipe(v.string(), v.regex(/^([\da-f]{4})?$/));

/** `action` counts only in global filters, and `remote` and `maskedInterfaces` only in a machine's. */
export const usbFilterSchema = v.strictObject({
  name: v.string(),
  active: v.boolean(),
  action: v.picklist(['hold', 'ignore']),
  vendorId: usbNumber,
  productId: usbNumber,
  revision: usbNumber,
  manufacturer: v.string(),
  product: v.string(),
  serialNumber: v.string(),
  port: v.pipe(v.string(), v.regex(/^\d*$/)),
  remote: v.picklist(['', 'yes', 'no']),
  maskedInterfaces: integer(0, 0xffffffff),
});

const sharedFolderSchema = v.strictObject({
  name: v.pipe(v.string(), v.nonEmpty()),
  hostPath: v.string(),
  readOnly: v.boolean(),
});

/** All that a snapshot brings back. Names, users and passwords are not among it: they stay as they are now. */
export const hardwareSchema = v.strictObject({
  osType: v.string(),
  /** Pinned at creation, so that the guest sees the same machine after QEMU is upgraded. */
  machineType: machineTypeSchema,
  /** What the guest sees, if that is not `uuid`. */
  hardwareUuid: v.optional(uuidSchema),
  memoryMb: integer(LIMITS.minMemoryMb, LIMITS.maxMemoryMb),
  vramMb: integer(0, 256),
  cpus: integer(1, LIMITS.cpus),
  acpi: v.boolean(),
  ioapic: v.boolean(),
  rtcUseUtc: v.boolean(),
  firmware: v.picklist(FIRMWARES),
  bootOrder: v.pipe(v.array(v.picklist(BOOT_DEVICES)), v.length(LIMITS.bootSlots)),
  graphicsController: v.picklist(GRAPHICS_CONTROLLERS),
  monitorCount: integer(1, LIMITS.monitors),
  mouse: v.picklist(MICE),
  keyboard: v.picklist(KEYBOARDS),
  keyboardLayout: v.picklist(GUEST_LAYOUTS),
  audio: v.strictObject({ enabled: v.boolean(), controller: v.picklist(AUDIO_CONTROLLERS) }),
  sharing: sharingSchema,
  usb: v.strictObject({ ohci: v.boolean(), ehci: v.boolean(), xhci: v.boolean(), filters: v.array(usbFilterSchema) }),
  controllers: v.array(controllerSchema),
  nics: v.pipe(v.array(nicSchema), v.length(LIMITS.nics)),
  uarts: v.pipe(v.array(uartSchema), v.length(LIMITS.uarts)),
  /** Memory that the guest is asked to give back. */
  balloonMb: integer(0, LIMITS.maxMemoryMb),
  sharedFolders: v.pipe(v.array(sharedFolderSchema), v.maxLength(LIMITS.sharedFolders)),
  /** The options that are only kept, by their names in `modifyvm`, as they were given. */
  noted: textMap,
});

const snapshotSchema = v.strictObject({
  uuid: uuidSchema,
  name: v.string(),
  description: v.string(),
  parent: v.optional(uuidSchema),
  takenAt: v.string(),
  /** Whether the guest's memory is in it. */
  hasState: v.boolean(),
  hardware: hardwareSchema,
});

export const settingsSchema = v.strictObject({
  formatVersion: v.literal(FORMAT_VERSION),
  uuid: uuidSchema,
  name: v.pipe(v.string(), v.nonEmpty()),
  description: v.string(),
  groups: v.array(v.string()),
  ...hardwareSchema.entries,
  vrde: vrdeSchema,
  teleporter: v.strictObject({
    enabled: v.boolean(),
    /** 0 until one is set. */
    port: integer(0, LIMITS.port),
    address: v.string(),
    verifier: v.optional(verifierSchema),
  }),
  autostart: v.strictObject({
    enabled: v.boolean(),
    delay: integer(0, LIMITS.autostartDelay),
    stopType: v.picklist(AUTOSTOP_TYPES),
  }),
  recording: recordingSchema,
  extradata: textMap,
  guestProperties: textMap,
  snapshotFolder: v.optional(v.string()),
  snapshots: v.array(snapshotSchema),
  currentSnapshot: v.optional(uuidSchema),
});

export type Settings = v.InferOutput<typeof settingsSchema>;
export type Medium = v.InferOutput<typeof mediumSchema>;
export type ImageFormat = Medium['format'];
export type Attachment = v.InferOutput<typeof attachmentSchema>;
export type Controller = v.InferOutput<typeof controllerSchema>;
export type Forwarding = v.InferOutput<typeof forwardingSchema>;
export type Nic = v.InferOutput<typeof nicSchema>;
export type Uart = v.InferOutput<typeof uartSchema>;
export type UsbFilter = v.InferOutput<typeof usbFilterSchema>;
export type Sharing = v.InferOutput<typeof sharingSchema>;
export type VrdeSettings = v.InferOutput<typeof vrdeSchema>;
export type SharedFolder = v.InferOutput<typeof sharedFolderSchema>;
export type Snapshot = v.InferOutput<typeof snapshotSchema>;

/** What an OVF descriptor says (DMTF DSP0243), in headbox's terms. */
import type { Medium, Settings } from '../../machine/settings.js';

/** CIM_ResourceAllocationSettingData.ResourceType. */
export const Resource = {
  ...{ other: 1, processor: 3, memory: 4, ide: 5, scsi: 6, ethernet: 10, floppy: 14, cd: 15, dvd: 16, disk: 17 },
  ...{ otherStorage: 20, serial: 21, usb: 23, graphics: 24, sound: 35 },
} as const;

/** The elements of ProductSection, in the schema's order. */
export const PRODUCT_FIELDS = ['Product', 'Vendor', 'Version', 'ProductUrl', 'VendorUrl'] as const;

/** A file of the package. */
export interface Reference {
  /** A plain file name. */
  readonly href: string;
  readonly isGzipped: boolean;
}

/** What a medium of the appliance holds. */
export interface Content {
  /** One of the machine's attached media. Its path is a plain file name until it is given a place. */
  readonly medium: Medium;
  /** None for a disk that starts empty. */
  readonly file?: Reference;
  readonly capacity?: number;
  readonly claimsVmdk?: boolean;
}

export interface VirtualSystem {
  readonly settings: Settings;
  readonly contents: Content[];
  readonly product: Partial<Record<(typeof PRODUCT_FIELDS)[number], string>>;
  readonly license: string;
}

/** CIM_OperatingSystem.OSType, for those that have one. Of two with one number, the first is what it is read as. */
export const CIM_OS_TYPES = new Map(
  Object.entries({
    ...{ Other: 1, OS2: 12, DOS: 14, Windows31: 15, Windows95: 16, Windows98: 17, WindowsNT: 18, Solaris: 29 },
    ...{ Linux: 36, FreeBSD: 42, NetBSD: 43, Windows2000: 58, WindowsMe: 63, OpenBSD: 65, WindowsXP: 67 },
    ...{ Windows2003: 69, Windows2003_64: 70, WindowsXP_64: 71, WindowsVista: 73, WindowsVista_64: 74 },
    ...{ Windows2008: 76, Windows2008_64: 77, FreeBSD_64: 78, RedHat: 79, RedHat_64: 80, Solaris_64: 81 },
    ...{ OpenSUSE: 82, OpenSUSE_64: 83, SUSE_LE: 84, SUSE_LE_64: 85, Ubuntu: 93, Ubuntu_64: 94, Debian: 95 },
    ...{ Debian_64: 96, Linux24: 97, Linux24_64: 98, Linux26: 99, Linux26_64: 100, Linux_64: 101, Other_64: 102 },
    ...{ Windows7_64: 103, Windows7: 105, Fedora: 106, Fedora_64: 107, Oracle: 108, Oracle_64: 109 },
    ...{ Windows2012_64: 112, Windows8: 113, Windows8_64: 114, Windows81: 116, Windows81_64: 117 },
    ...{ Windows2016_64: 118, Windows10: 119, Windows10_64: 120 },
  }),
);

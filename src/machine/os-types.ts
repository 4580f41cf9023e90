import type { Nic } from './settings.js';

/** A guest operating system by VirtualBox's identifier, and the defaults that suit it. */
export interface OsType {
  readonly id: string;
  readonly description: string;
  readonly family: string;
  readonly is64Bit: boolean;
  readonly memoryMb: number;
  readonly nicType: Nic['type'];
  /** Guests without an xHCI driver get their tablet on OHCI, which costs the host more while idle. */
  readonly knowsXhci: boolean;
}

type Traits = Pick<OsType, 'memoryMb' | 'nicType' | 'knowsXhci'>;
type Width = 32 | 64 | 'both';
type Row = readonly [id: string, description: string, width: Width, traits: Traits];

const ANCIENT: Traits = { memoryMb: 128, nicType: 'Am79C973', knowsXhci: false };
const OLD: Traits = { memoryMb: 512, nicType: 'Am79C973', knowsXhci: false };
const AGEING: Traits = { memoryMb: 2048, nicType: '82540EM', knowsXhci: false };
const SMALL: Traits = { memoryMb: 1024, nicType: '82540EM', knowsXhci: true };
const MODERN: Traits = { ...SMALL, memoryMb: 2048 };

/** Editions that differ only in their number or name: `Debian9`, `Debian10`. */
function series(
  stem: string,
  title: string,
  editions: readonly (number | string)[],
  width: Width,
  traits: Traits,
): Row[] {
  return editions.map((edition) => {
    const [id, description] = [`${stem}${edition}`, `${title} ${String(edition).replaceAll('_', ' ').trim()}`];
    return width === 64 ? [`${id}_64`, `${description} (64-bit)`, width, traits] : [id, description, width, traits];
  });
}

const FAMILIES: Record<string, readonly Row[]> = {
  Other: [
    ['Other', 'Other/Unknown', 32, { ...SMALL, memoryMb: 128 }],
    ['Other_64', 'Other/Unknown (64-bit)', 64, { ...SMALL, memoryMb: 128 }],
    ['DOS', 'DOS', 32, { ...ANCIENT, memoryMb: 32 }],
    ['Netware', 'Netware', 32, OLD],
    ['L4', 'L4', 32, ANCIENT],
    ['QNX', 'QNX', 32, OLD],
    ['JRockitVE', 'JRockitVE', 32, AGEING],
    ['VBoxBS_64', 'VirtualBox Bootsector Test (64-bit)', 64, ANCIENT],
  ],
  Windows: [
    ['Windows31', 'Windows 3.1', 32, { ...ANCIENT, memoryMb: 32 }],
    ['Windows95', 'Windows 95', 32, ANCIENT],
    ['Windows98', 'Windows 98', 32, ANCIENT],
    ['WindowsMe', 'Windows ME', 32, ANCIENT],
    ['WindowsNT3x', 'Windows NT 3.x', 32, ANCIENT],
    ['WindowsNT4', 'Windows NT 4', 32, ANCIENT],
    ['Windows2000', 'Windows 2000', 32, OLD],
    ['WindowsXP', 'Windows XP', 'both', OLD],
    ['Windows2003', 'Windows 2003', 'both', OLD],
    ['WindowsVista', 'Windows Vista', 'both', AGEING],
    ['Windows2008', 'Windows 2008', 'both', AGEING],
    ['Windows7', 'Windows 7', 'both', AGEING],
    ['Windows8', 'Windows 8', 'both', MODERN],
    ['Windows81', 'Windows 8.1', 'both', MODERN],
    ['Windows2012_64', 'Windows 2012 (64-bit)', 64, MODERN],
    ['Windows10', 'Windows 10', 'both', MODERN],
    ['Windows2016_64', 'Windows 2016 (64-bit)', 64, MODERN],
    ['Windows2019_64', 'Windows 2019 (64-bit)', 64, MODERN],
    ['Windows2022_64', 'Windows 2022 (64-bit)', 64, MODERN],
    ['Windows2025_64', 'Windows 2025 (64-bit)', 64, MODERN],
    ['Windows11_64', 'Windows 11 (64-bit)', 64, { ...MODERN, memoryMb: 4096 }],
    ['WindowsNT', 'Other Windows', 'both', OLD],
  ],
  Linux: [
    ['Linux22', 'Linux 2.2', 32, ANCIENT],
    ['Linux24', 'Linux 2.4', 'both', ANCIENT],
    ['Linux26', 'Linux 2.6 / 3.x / 4.x / 5.x', 'both', SMALL],
    ['ArchLinux', 'Arch Linux', 'both', SMALL],
    ['Debian', 'Debian', 'both', MODERN],
    ['Debian31', 'Debian 3.1', 32, AGEING],
    ...series('Debian', 'Debian', [4, 5, 6], 'both', AGEING),
    ...series('Debian', 'Debian', [7, 8, 9, 10], 'both', MODERN),
    ['Debian11', 'Debian 11 Bullseye', 'both', MODERN],
    ['Debian12', 'Debian 12 Bookworm', 'both', MODERN],
    ...series('Debian', 'Debian', [13], 64, MODERN),
    ['Fedora', 'Fedora', 'both', MODERN],
    ['Gentoo', 'Gentoo', 'both', SMALL],
    ['Mandriva', 'Mandriva', 'both', AGEING],
    ['OpenMandriva_Lx', 'OpenMandriva Lx', 'both', MODERN],
    ['PCLinuxOS', 'PCLinuxOS / PCLOS', 'both', MODERN],
    ['Mageia', 'Mageia', 'both', MODERN],
    ['OpenSUSE', 'openSUSE', 'both', MODERN],
    ['OpenSUSE_Leap_64', 'openSUSE Leap (64-bit)', 64, MODERN],
    ['OpenSUSE_Tumbleweed', 'openSUSE Tumbleweed', 'both', MODERN],
    ['SUSE_LE', 'SUSE Linux Enterprise', 'both', MODERN],
    ['Oracle', 'Oracle Linux', 'both', MODERN],
    ...series('Oracle', 'Oracle Linux', [4, 5, 6], 'both', AGEING),
    ...series('Oracle', 'Oracle Linux', [7, 8, 9, 10], 64, MODERN),
    ['RedHat', 'Red Hat', 'both', MODERN],
    ...series('RedHat', 'Red Hat', [3, 4, 5, 6], 'both', AGEING),
    ...series('RedHat', 'Red Hat', [7, 8, 9, 10], 64, MODERN),
    ['Turbolinux', 'Turbolinux', 'both', OLD],
    ['Ubuntu', 'Ubuntu', 'both', MODERN],
    ...series('Ubuntu', 'Ubuntu', [10, 11, 12, 13, 14, 15, 16, 17, 18, 19], 'both', MODERN),
    ...series('Ubuntu', 'Ubuntu', ['10_LTS', '12_LTS', '14_LTS', '16_LTS', '18_LTS'], 'both', MODERN),
    ...series('Ubuntu', 'Ubuntu', [20, 21, 22, 23, 24, 25, '20_LTS', '22_LTS', '24_LTS'], 64, MODERN),
    ['Ubuntu231_64', 'Ubuntu 23.10 (64-bit)', 64, MODERN],
    ['Lubuntu', 'Lubuntu', 'both', SMALL],
    ['Xubuntu', 'Xubuntu', 'both', SMALL],
    ['Xandros', 'Xandros', 'both', AGEING],
    ['Linux', 'Other Linux', 'both', SMALL],
  ],
  BSD: [
    ['FreeBSD', 'FreeBSD', 'both', SMALL],
    ['OpenBSD', 'OpenBSD', 'both', SMALL],
    ['NetBSD', 'NetBSD', 'both', SMALL],
  ],
  Solaris: [
    ['Solaris', 'Oracle Solaris 10 5/09 and earlier', 'both', AGEING],
    ['Solaris10U8_or_later', 'Oracle Solaris 10 10/09 and later', 'both', AGEING],
    ['OpenSolaris', 'OpenSolaris / Illumos / OpenIndiana', 'both', AGEING],
    ['Solaris11_64', 'Oracle Solaris 11 (64-bit)', 64, AGEING],
  ],
  OS2: [
    ['OS21x', 'OS/2 1.x', 32, ANCIENT],
    ['OS2Warp3', 'OS/2 Warp 3', 32, ANCIENT],
    ['OS2Warp4', 'OS/2 Warp 4', 32, ANCIENT],
    ['OS2Warp45', 'OS/2 Warp 4.5', 32, ANCIENT],
    ['OS2eCS', 'eComStation', 32, OLD],
    ['OS2ArcaOS', 'ArcaOS', 32, AGEING],
    ['OS2', 'Other OS/2', 32, ANCIENT],
  ],
  MacOS: [
    ['MacOS', 'Mac OS X', 'both', AGEING],
    ['MacOS106', 'Mac OS X 10.6', 'both', AGEING],
    ...[7, 8, 9, 10, 11, 12, 13].map((minor): Row => [
      `MacOS10${minor}_64`,
      `Mac OS X 10.${minor} (64-bit)`,
      64,
      AGEING,
    ]),
  ],
};

export const OS_TYPES: readonly OsType[] = Object.entries(FAMILIES).flatMap(([family, rows]) =>
  rows.flatMap(([id, description, width, traits]): OsType[] => {
    if (width !== 'both') return [{ ...traits, family, id, description, is64Bit: width === 64 }];
    return [
      { ...traits, family, id, description: `${description} (32-bit)`, is64Bit: false },
      // The 64-bit editions have no driver for AMD's cards.
      { ...traits, family, id: `${id}_64`, description: `${description} (64-bit)`, is64Bit: true, nicType: '82540EM' },
    ];
  }),
);

export function findOsType(id: string): OsType | undefined {
  return OS_TYPES.find((type) => type.id.toLowerCase() === id.toLowerCase());
}
